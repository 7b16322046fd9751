"""The real loading code, on tiny saved models of the same classes."""

import numpy as np
import pytest
import soxr

from benchmarks.paper.baselines import parse_methods
from benchmarks.paper.baselines.hub import HUB_MODELS, HubMethod
from vlafp_jax.errors import WeightsError

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

LAYERS = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 8,
}
SPEECH = LAYERS | {"conv_dim": (4,) * 7, "num_conv_pos_embeddings": 16}
WHISPER = {"d_model": 24, "encoder_layers": 1, "decoder_layers": 1}
TINY = {
    "wav2vec2": (SPEECH, 1568),  # the dimensions in the paper's storage table
    "hubert": (SPEECH, 1568),
    "ast": (LAYERS | {"num_labels": 527}, 527),
    "wavlm": (SPEECH, 16),
    "whisper": (WHISPER, 24),
}
WINDOWS = np.random.default_rng(0).uniform(-0.3, 0.3, (9, 8000)).astype(np.float32)

pytestmark = pytest.mark.filterwarnings("ignore:At least one mel filter")


def save(kind, folder):
    _, model_name, extractor_name = HUB_MODELS[kind]
    model_class = getattr(transformers, model_name)
    torch.manual_seed(0)
    model = model_class(model_class.config_class(**TINY[kind][0])).eval()
    extractor = getattr(transformers, extractor_name)()
    model.save_pretrained(folder)
    extractor.save_pretrained(folder)
    return model, extractor


@pytest.mark.parametrize("kind", HUB_MODELS)
def test_a_saved_model_embeds_each_window_on_its_own(kind, tmp_path):
    save(kind, tmp_path)
    method = parse_methods([f"{kind}={tmp_path}"])[kind]()
    vectors = method.embed(WINDOWS)
    assert vectors.shape == (9, TINY[kind][1]) and not np.array_equal(vectors[0], vectors[1])
    np.testing.assert_allclose(method.embed(WINDOWS[3:4])[0], vectors[3], atol=1e-5)


def test_the_vector_is_the_saved_models_logits_at_16_khz(tmp_path):
    model, extractor = save("wav2vec2", tmp_path)
    audio = soxr.resample(WINDOWS[0], 8000, 16_000)
    logits = model(**extractor(audio, sampling_rate=16_000, return_tensors="pt")).logits
    found = HubMethod.load("wav2vec2", str(tmp_path)).embed(WINDOWS[:1])
    np.testing.assert_allclose(found[0], logits.detach().ravel(), atol=1e-5)


def test_another_kind_of_model_is_refused(tmp_path):
    save("wavlm", tmp_path)
    with pytest.raises(WeightsError, match="it is a wavlm model"):
        HubMethod.load("hubert", str(tmp_path))


@pytest.mark.parametrize(
    ("kind", "millions"), [("wav2vec2", 94.4), ("hubert", 315.5), ("ast", 86.6)]
)
def test_the_models_for_timing_have_the_papers_sizes(kind, millions, monkeypatch):
    monkeypatch.setattr(torch.nn.Module, "to", lambda model, device: model)
    with torch.device("meta"):
        assert round(HubMethod.random(kind).parameters / 1e6, 1) == millions
