import numpy as np
import pytest

from tests.miniatures import tone
from vlafp_jax.audio.frames import Framer
from vlafp_jax.errors import ConfigError
from vlafp_jax.segment.semantic import SemanticSegmenter, load_yamnet
from vlafp_jax.settings import FrontEnd, Segmentation


def pitch(waveform):
    return round(np.abs(np.fft.rfft(waveform)).argmax() * 16_000 / len(waveform) / 500)


def segment(samples, block=10**9, classify=pitch):
    framer, segmenter = Framer(FrontEnd()), SemanticSegmenter(Segmentation(), FrontEnd(), classify)
    blocks = [framer.feed(samples[i : i + block]) for i in range(0, len(samples), block)]
    spans = [segmenter.feed(frames) for frames in [*blocks, framer.finish()]]
    return np.concatenate([*spans, segmenter.finish()]).tolist()


@pytest.mark.parametrize("block", [100, 7777, 10**9])
def test_runs_of_a_class_are_segments_up_to_the_longest(block):
    samples = np.r_[tone(500, 2 * 0.96), tone(1000, 0.96), tone(1500, 6.5 * 0.96)]
    assert segment(samples, block) == [[0, 60], [60, 90], [90, 240], [240, 285]]


def test_a_missing_model_is_named_with_the_remedy(tmp_path):
    for source in "", str(tmp_path):
        with pytest.raises(ConfigError, match="set VLAFP_YAMNET"):
            load_yamnet(source)


def test_a_saved_model_with_yamnets_signature_is_loaded(tmp_path, monkeypatch):
    tf = pytest.importorskip("tensorflow")

    class Loudness(tf.Module):
        @tf.function(input_signature=[tf.TensorSpec([None], tf.float32)])
        def __call__(self, waveform):
            scores = tf.one_hot([tf.cast(tf.math.reduce_std(waveform) > 0.3, tf.int32)], 521)
            return scores, tf.zeros([1, 1024]), tf.zeros([96, 64])

    tf.saved_model.save(Loudness(), str(tmp_path))
    monkeypatch.setenv("VLAFP_YAMNET", str(tmp_path))
    samples = np.r_[tone(500, 0.96), tone(500, 2 * 0.96) / 10]
    assert segment(samples, classify=None) == [[0, 30], [30, 90]]
