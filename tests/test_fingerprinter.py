import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
import soundfile

from tests.small import random_weights
from vlafp_jax import Catalog
from vlafp_jax.audio.frames import audible, compute_frames
from vlafp_jax.catalog import Store
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.fast.embedder import Embedder, default_backend
from vlafp_jax.model.packing import RowShape, pack
from vlafp_jax.model.weights import Weights
from vlafp_jax.segment import segment_frames
from vlafp_jax.settings import Segmentation

SOUND = synthesize_spot(20, 3, 8000)


@pytest.fixture(scope="module")
def shipped():
    return Fingerprinter(Weights.shipped())


def test_the_tuned_path_gives_the_plain_paths_fingerprints(shipped):
    weights = shipped.weights
    frames = compute_frames(SOUND, weights.front_end)
    spans = segment_frames(frames, weights.segmentation, weights.front_end)
    rows, indices = pack([frames.mel[start:end] for start, end in spans], RowShape(16, 32, 3))
    apply = jax.jit(Encoder(weights.architecture, weights.front_end).apply)
    plain = np.asarray(apply({"params": weights.params}, *rows)).reshape(48, -1)[indices]
    assert np.sum(plain * shipped.fingerprint(SOUND).vectors, axis=1).min() > 0.9999


def test_a_new_length_compiles_nothing():
    fingerprinter = Fingerprinter(Weights.shipped())
    fingerprinter.embedder = Embedder(
        Weights.shipped(), compiled.CompiledBackend(Weights.shipped())
    )
    fingerprinter.fingerprint(SOUND)
    programs = compiled._encode._cache_size()
    for length in 6500, 12345, 100_001, 3_000_000:
        assert len(fingerprinter.fingerprint(np.resize(SOUND, length)))
    assert compiled._encode._cache_size() == programs > 0


def test_only_a_large_model_needs_jax():
    program = (
        "import sys, numpy, vlafp_jax;"
        "vlafp_jax.fingerprint(numpy.ones(16000), sample_rate=8000);"
        "sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    large = random_weights(width=256, head_width=256, heads=8)
    assert isinstance(default_backend(large), compiled.CompiledBackend)


def test_a_long_recording_in_blocks_equals_its_segments_taken_one_by_one():
    weights = random_weights(segmentation=Segmentation(max_seconds=0.6))
    fingerprinter, samples = Fingerprinter(weights), np.resize(SOUND[:-77], 700 * 8000)
    frames = compute_frames(samples, weights.front_end)
    spans = segment_frames(frames, weights.segmentation, weights.front_end)
    streamed = fingerprinter.fingerprint(np.array_split(samples, 97))
    np.testing.assert_allclose(streamed.starts, spans[:, 0] * 0.032)
    expected = fingerprinter.embedder.embed(frames.mel, spans)
    np.testing.assert_allclose(streamed.vectors, expected, atol=1e-3)
    assert streamed.duration == 700


def test_silence_is_left_out_but_very_quiet_sound_is_not(shipped):
    silence = np.zeros(5 * 8000, np.float32)
    assert len(shipped.fingerprint(silence)) == len(shipped.fingerprint(silence[:0])) == 0
    assert shipped.fingerprint(np.concatenate([silence, SOUND])).starts[0] > 4
    loud, quiet = shipped.fingerprint(SOUND), shipped.fingerprint(1e-4 * SOUND)
    np.testing.assert_allclose(quiet.vectors, loud.vectors, atol=1e-3)


def test_a_long_file_indexed_in_parts_is_stored_as_if_whole(shipped, tmp_path):
    sound = np.concatenate([np.zeros(8000 * 150), synthesize_spot(200, 4, 8000)]).astype(np.float32)
    soundfile.write(tmp_path / "long.wav", sound, 8000, subtype="FLOAT")
    assert len(list(shipped.parts(sound))) > 2
    with Catalog.create(tmp_path / "catalog") as catalog:
        (reference,) = catalog.index(tmp_path / "long.wav")
    with Store.open(tmp_path / "catalog") as store:
        stored, codec = store.fingerprints(1), store.codec
    weights = shipped.weights
    frames = compute_frames(sound, weights.front_end)
    dense = replace(weights.segmentation, hop_seconds=weights.segmentation.hop_seconds / 2)
    spans = segment_frames(frames, dense, weights.front_end)
    spans = spans[audible(frames.mel, spans)]
    assert reference.duration == 350
    assert stored.starts == pytest.approx(weights.front_end.to_seconds(spans)[:, 0], abs=1e-3)
    whole = codec.decode(codec.encode(shipped.embedder.embed(frames.mel, spans)))
    assert np.vecdot(stored.vectors, whole).min() > 0.999
