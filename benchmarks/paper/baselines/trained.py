"""What NAFP and AMG share: a file of parameters, and the way they serve as methods."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

from benchmarks.paper.baselines.batched import Batched, batch_size, jax_device, window_mels
from vlafp_jax.dotted_names import flatten, unflatten
from vlafp_jax.errors import ConfigError, WeightsError
from vlafp_jax.model.fast.compiled import keep_compiled_programs
from vlafp_jax.settings import FrontEnd
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Params

FORMAT = 1
FRONT_END = FrontEnd()  # the paper's is NAFP's


def require_fixed_windows(config: TrainConfig, model: str) -> None:
    if config.front_end != FRONT_END or config.segmentation.method != "fixed":
        raise ConfigError(
            f"{model} needs the default front end and fixed windows; start from configs/{model}.py"
        )


def save_params(params: Params, model: str, workdir: Path) -> Path:
    path, partial = workdir / f"{model}.npz", workdir / "partial.npz"
    np.savez(partial, format=FORMAT, model=model, **flatten(jax.device_get(params)))
    return partial.replace(path)


def load_params(path: str | Path, model: str) -> Params:
    remedy = f"name the {model}.npz that python -m benchmarks.baselines.train wrote"
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            arrays = dict(archive)
        stored_format, stored_model = int(arrays.pop("format")), str(arrays.pop("model"))
    except OSError as error:
        raise WeightsError(f"{path}: {error.strerror}; {remedy}") from error
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError) as error:
        raise WeightsError(f"{path}: not a baseline's weights, or damaged; {remedy}") from error
    if stored_format > FORMAT:
        raise WeightsError(f"{path}: written by a newer release; upgrade vlafp-jax")
    if stored_model != model:
        raise WeightsError(f"{path}: holds {stored_model}; {remedy}")
    return unflatten({name: values.astype(np.float32) for name, values in arrays.items()})


def count_parameters(params: Params) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(params))


def in_fixed_batches(apply: Callable[[np.ndarray], jax.Array], inputs: np.ndarray) -> np.ndarray:
    """The last batch is filled up, so that `apply` compiles once."""
    size, parts = batch_size(jax_device()), []
    for first in range(0, len(inputs), size):
        batch = inputs[first : first + size]
        parts.append(apply(batch if len(batch) == size else batch[np.arange(size) % len(batch)]))
    return np.concatenate(parts)[: len(inputs)]


class MelMethod(Batched):
    """Runs a function from (params, mel power [n, frames, bands]) to vectors."""

    def __init__(self, apply: Callable[[Params, jax.Array], jax.Array], params: Params) -> None:
        keep_compiled_programs()
        self._apply, self._params = jax.jit(apply), jax.device_put(params)
        self.parameters, self.device = count_parameters(params), jax_device()

    def features(self, windows: np.ndarray) -> np.ndarray:
        return window_mels(windows, FRONT_END)

    def encode(self, features: np.ndarray) -> np.ndarray:
        return in_fixed_batches(lambda mel: self._apply(self._params, mel), features)
