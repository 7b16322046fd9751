"""Shrinking a benchmark until its methods can finish it in a given time."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from benchmarks.paper.baselines import Method
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.threads import usable_cores

_PROBE_SECONDS = 16
_FEWEST_CLIPS = 2
_SAMPLED_DUMMIES = 32


def fitted(workload: Workload, methods: Iterable[Method], table: str, deadline: float) -> Setup:
    """Fewer clips and dummies, where need be. `deadline` is on the monotonic clock."""
    setup, clips = workload.setup, workload.chosen_clips
    pace = sum(_seconds_a_sample(method, workload) for method in methods)
    length = sum(map(len, clips)) // len(clips)
    samples = (deadline - time.monotonic()) / pace

    def clips_within(count: float) -> int:
        return setup.clips if count >= len(clips) else max(_FEWEST_CLIPS, int(count))

    if table == "cbr":
        broadcast = length * (2 + min(setup.others, len(workload.test_clips) - 1))
        return replace(setup, clips=clips_within(samples / broadcast))
    # The targets, each heard clean and distorted, may take two thirds of the time.
    targets = clips_within(samples / 3 / length)
    samples -= 2 * length * (targets or len(clips))
    some = Workload(replace(setup, dummies=min(setup.dummies, _SAMPLED_DUMMIES))).dummy_clips()
    dummies = max(0, int(samples / np.mean([len(clip) for clip in some] or [length])))
    enough = dummies >= min(setup.dummies, len(workload.dummy_files))
    return replace(setup, clips=targets, dummies=setup.dummies if enough else dummies)


def _seconds_a_sample(method: Method, workload: Workload) -> float:
    probe = np.resize(np.concatenate(workload.test_clips[:8]), _PROBE_SECONDS * SAMPLE_RATE)
    method.fingerprint(probe)  # compiles
    started = time.perf_counter()
    count = len(list(method.map(method.fingerprint, [probe] * usable_cores())))
    return (time.perf_counter() - started) / count / len(probe)
