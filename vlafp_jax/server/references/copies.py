"""Whether a recording is in the catalogue already, under whatever name."""

import threading

import numpy as np

from vlafp_jax.catalog import Reference, Store
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.identifying import match_audio
from vlafp_jax.jobs.inputs import Samples, decoding

_OPENING_SECONDS = 60.0
_LENGTH_SLACK_SECONDS = 1.5  # of padding and silence at the ends
_LEAST_SHARE = 0.8  # of the opening, where that is not all of it


def same_sound(
    engine: Engine,
    store: Store,
    path: str,
    seconds: float,
    threshold: float,
    cancel: threading.Event,
) -> list[Reference]:
    """Those as long as this file, whose first minute is the same. A cut-down is another sound."""
    rate, blocks = engine.sample_rate, []
    with decoding(path, rate, cancel) as decoded:
        for block in decoded:
            blocks.append(block)
            if sum(map(len, blocks)) >= _OPENING_SECONDS * rate:
                break
    opening = Samples(np.concatenate(blocks)[: round(_OPENING_SECONDS * rate)], rate, path)
    found = {}
    for match in match_audio(engine, store, opening, threshold, exclusive=False, wide=False):
        is_long = match.query_end - match.query_start >= _LEAST_SHARE * _OPENING_SECONDS
        is_same = match.verdict == "whole" or (is_long and not match.different)
        other = store.reference(match.reference_id)
        if is_same and other and abs(other.duration - seconds) <= _LENGTH_SLACK_SECONDS:
            found[other.id] = other
    return [*found.values()]
