"""Recall and false rows on distorted development audio, which the weights were not trained on."""

import numpy as np
import pytest

from tests.matching.scenes import SECOND, cut, join, library, match, monitor
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.training import effects
from vlafp_jax.training.corpus import load_corpus
from vlafp_jax.training.stretch import time_stretch

COUNT = 40


@pytest.fixture(scope="module")
def scene(shared_data):
    """Three songs and half of each speaker's talk are indexed. It gives distorted excerpts."""
    songs = [load_audio(path, SECOND) for path in sorted((shared_data / "songs").iterdir())]
    files = sorted((shared_data / "LibriSpeech" / "test-other").rglob("*.flac"))[:40]
    talk = [join(*(load_audio(path, SECOND) for path in files[half::2])) for half in (0, 1)]
    indexed, absent = [*songs[:3], talk[0]], [*songs[3:], talk[1]]
    noise, rooms = (
        load_corpus(
            sorted(p for p in (shared_data / n / "train").rglob("*.*") if p.is_file())[::8], SECOND
        )
        for n in ("noise", "ir")
    )
    rng = np.random.default_rng(0)

    def excerpt(pool, number, seconds):
        samples, tempo = pool[number % len(pool)], rng.uniform(0.85, 1.15)
        start = rng.uniform(5, len(samples) / SECOND - 25)
        part = time_stretch(cut(samples, start, start + seconds * tempo), tempo, SECOND)
        return part / effects.rms(part) / 10

    def distort(samples):
        noisy = effects.mix(samples, noise.excerpt(len(samples), rng)[0], rng.uniform(1, 10))
        response = rooms.recording(rng.integers(len(rooms)))
        return effects.reverberate(noisy, effects.trim_delay(response))

    clips = [[distort(excerpt(pool, n, 3)) for n in range(COUNT)] for pool in (indexed, absent)]
    blocks = [
        distort(join(excerpt(absent, n, 12), excerpt(indexed, n, 4), excerpt(absent, n + 1, 4)))
        for n in range(COUNT)
    ]
    return library(**{str(n): each for n, each in enumerate(indexed)}), clips, blocks


def test_noisy_clips_of_3_s(scene):
    references, (known, unknown), _ = scene
    named = [[each.reference for each in match(references, clip)[:1]] for clip in known]
    assert sum(names == [str(n % 4)] for n, names in enumerate(named)) >= COUNT - 2
    assert sum(bool(match(references, clip)) for clip in unknown) <= 1


def test_noisy_passages_of_4_s_in_a_broadcast(scene):
    references, _, blocks = scene
    starts = np.cumsum([0, *map(len, blocks)]) / SECOND
    right, false = set(), 0
    for row in monitor(references, join(*blocks)):
        middle = (row.query_start + row.query_end) / 2
        number = int(starts.searchsorted(middle)) - 1
        is_right = row.reference == str(number % 4) and 12 < middle - starts[number] < 16
        false += not is_right or number in right
        right |= {number} if is_right else set()
    assert len(right) >= 0.85 * COUNT and false == 0
