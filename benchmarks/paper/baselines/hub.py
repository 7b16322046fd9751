"""General audio models as released, through `transformers`. Needs the `hub` extra."""

import importlib.util
from typing import Any, NamedTuple

import numpy as np
import soxr

from benchmarks.paper.baselines.batched import CPU, Batched
from benchmarks.paper.workload import SAMPLE_RATE
from vlafp_jax.datasets.download import is_offline
from vlafp_jax.errors import ConfigError, WeightsError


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


def has_hub_extra() -> bool:
    return all(map(importlib.util.find_spec, ("torch", "transformers")))


class HubMethod(Batched):
    """The vector is the flattened logits, as in the paper, or else the mean hidden state."""

    def __init__(self, model: Any, extractor: Any) -> None:
        import torch

        self._extractor, self._options = extractor, {}
        if model.config.model_type == "whisper":
            model = _one_second_encoder(model.encoder, extractor)
            self._options = {"max_length": extractor.sampling_rate}
        self._place = "cuda" if torch.cuda.is_available() else "cpu"
        self.device = torch.cuda.get_device_name() if self._place == "cuda" else CPU
        torch.backends.cuda.matmul.allow_tf32 = True  # as JAX multiplies float32 on a GPU
        self._model = model.eval().float().to(self._place)
        self.parameters = sum(parameter.numel() for parameter in model.parameters())

    @classmethod
    def load(cls, kind: str, source: str = "") -> "HubMethod":
        """From `source`, a hub name or a folder; by default, the model that the paper names."""
        model_class, _ = classes = _classes(kind)
        source, options = source or HUB_MODELS[kind].name, {"local_files_only": is_offline()}
        try:
            found = _transformers().AutoConfig.from_pretrained(source, **options).model_type
            if found != model_class.config_class.model_type:
                raise ValueError(f"it is a {found} model")
            method = cls(*(each.from_pretrained(source, **options) for each in classes))
        except (OSError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            if is_offline() and isinstance(error, OSError):
                cause = "there is no copy here, and VLAFP_OFFLINE is set"
            raise WeightsError(
                f"{source}: cannot be loaded as {kind} ({cause}); "
                f"check the connection, or name a saved copy with {kind}=DIR"
            ) from error
        method.origin = source
        return method

    @classmethod
    def random(cls, kind: str) -> "HubMethod":
        """The published size with random weights: good for times and sizes only."""
        model_class, extractor_class = _classes(kind)
        config = model_class.config_class(**_PUBLISHED_SIZES.get(kind, {}))
        method = cls(model_class(config), extractor_class())
        method.origin = "random"
        return method

    def features(self, windows: np.ndarray) -> np.ndarray:
        rate = self._extractor.sampling_rate
        audio = [soxr.resample(window, SAMPLE_RATE, rate) for window in windows]
        inputs = self._extractor(audio, sampling_rate=rate, return_tensors="np", **self._options)
        return np.asarray(inputs[self._model.main_input_name], np.float32)

    def encode(self, features: np.ndarray) -> np.ndarray:
        import torch

        values = torch.from_numpy(features).to(self._place)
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
