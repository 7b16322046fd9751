"""General audio models as released, through `transformers`. Needs the `hub` extra."""

from typing import Any, NamedTuple

import numpy as np
import soxr

from benchmarks.paper.baselines.method import Method
from benchmarks.paper.workload import SAMPLE_RATE
from vlafp_jax.errors import ConfigError, WeightsError

_WINDOWS_AT_ONCE = 8


class HubModel(NamedTuple):
    name: str  # on the hub
    model_class: str
    extractor_class: str


HUB_MODELS = {
    "wav2vec2": HubModel(
        "facebook/wav2vec2-base-960h", "Wav2Vec2ForCTC", "Wav2Vec2FeatureExtractor"
    ),
    "hubert": HubModel(
        "facebook/hubert-large-ls960-ft", "HubertForCTC", "Wav2Vec2FeatureExtractor"
    ),
    "ast": HubModel(
        "MIT/ast-finetuned-audioset-10-10-0.4593",
        "ASTForAudioClassification",
        "ASTFeatureExtractor",
    ),
    "wavlm": HubModel("microsoft/wavlm-base", "WavLMModel", "Wav2Vec2FeatureExtractor"),
    "whisper": HubModel("openai/whisper-base", "WhisperModel", "WhisperFeatureExtractor"),
}
# Where the published sizes differ from each class's defaults.
_PUBLISHED_SIZES: dict[str, dict[str, Any]] = {
    "hubert": {
        "hidden_size": 1024,
        "num_hidden_layers": 24,
        "num_attention_heads": 16,
        "intermediate_size": 4096,
        "feat_extract_norm": "layer",
        "do_stable_layer_norm": True,
        "conv_bias": True,
    },
    "ast": {"num_labels": 527},
    "whisper": {
        "d_model": 512,
        "encoder_layers": 6,
        "encoder_attention_heads": 8,
        "encoder_ffn_dim": 2048,
        "decoder_layers": 0,  # never run
    },
}


class HubMethod(Method):
    """The vector is the flattened logits, as in the paper, or else the mean hidden state."""

    def __init__(self, model: Any, extractor: Any) -> None:
        import torch

        self._extractor, self._options = extractor, {}
        if model.config.model_type == "whisper":
            model = _one_second_encoder(model.encoder, extractor)
            self._options = {"max_length": extractor.sampling_rate}
        self._device = "cuda" if torch.cuda.is_available() else "cpu"
        self._model = model.eval().to(self._device)
        self.parameters = sum(parameter.numel() for parameter in model.parameters())

    @classmethod
    def load(cls, kind: str, source: str = "") -> "HubMethod":
        """From `source`, a hub name or a folder; by default, the model that the paper names."""
        model_class, extractor_class = _classes(kind)
        source = source or HUB_MODELS[kind].name
        try:
            found = _transformers().AutoConfig.from_pretrained(source).model_type
            if found != model_class.config_class.model_type:
                raise ValueError(f"it is a {found} model")
            return cls(model_class.from_pretrained(source), extractor_class.from_pretrained(source))
        except (OSError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise WeightsError(
                f"{source}: cannot be loaded as {kind} ({cause}); "
                f"check the connection, or name a saved copy with {kind}=DIR"
            ) from error

    @classmethod
    def random(cls, kind: str) -> "HubMethod":
        """The published size with random weights: good for timing only."""
        model_class, extractor_class = _classes(kind)
        config = model_class.config_class(**_PUBLISHED_SIZES.get(kind, {}))
        return cls(model_class(config), extractor_class())

    def embed(self, windows: np.ndarray) -> np.ndarray:
        firsts = range(0, len(windows), _WINDOWS_AT_ONCE)
        return np.concatenate([self._embed(windows[i : i + _WINDOWS_AT_ONCE]) for i in firsts])

    def _embed(self, windows: np.ndarray) -> np.ndarray:
        import torch

        rate = self._extractor.sampling_rate
        audio = [soxr.resample(window, SAMPLE_RATE, rate) for window in windows]
        inputs = self._extractor(audio, sampling_rate=rate, return_tensors="pt", **self._options)
        values = inputs[self._model.main_input_name].to(self._device, self._model.dtype)
        with torch.inference_mode():
            output = self._model(values)
        vectors = output.logits.flatten(1) if "logits" in output else output[0].mean(1)
        return vectors.float().cpu().numpy()


def _one_second_encoder(encoder: Any, extractor: Any) -> Any:
    """Whisper pads its input to 30 s, at 40 times the cost; keep only the first positions."""
    import torch

    positions = extractor.sampling_rate // extractor.hop_length // 2
    table = encoder.embed_positions.weight[:positions]
    encoder.embed_positions = torch.nn.Embedding.from_pretrained(table)
    encoder.config.max_source_positions = positions
    return encoder


def _classes(kind: str) -> tuple[Any, Any]:
    library, model = _transformers(), HUB_MODELS[kind]
    return getattr(library, model.model_class), getattr(library, model.extractor_class)


def _transformers() -> Any:
    try:
        import torch  # noqa: F401  transformers imports without it, and fails later
        import transformers
    except ImportError as error:
        raise ConfigError(f"this method needs {error.name}; pip install '.[hub]'") from error
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    return transformers
