"""A trained model in one file: parameters with every setting needed to use them.

The file is a NumPy .npz without pickles: a JSON `header`, the `cohort`, and the parameters.
"""

import dataclasses
import hashlib
import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from vlafp_jax.dotted_names import flatten, unflatten
from vlafp_jax.errors import ConfigError, WeightsError
from vlafp_jax.settings import Architecture, FrontEnd, Segmentation

WEIGHTS_FORMAT = 3
SHIPPED_PATH = Path(__file__).parent.parent / "weights" / "shipped.npz"


@dataclass(frozen=True, eq=False)
class Weights:
    front_end: FrontEnd
    segmentation: Segmentation
    architecture: Architecture
    params: dict[str, Any] = field(repr=False)  # the Flax tree, of NumPy arrays
    # The matcher's score model for these weights; empty for the matcher's defaults.
    calibration: dict[str, Any] = field(default_factory=dict, repr=False)
    # int8 fingerprints of assorted audio, against which the matcher judges how common a sound is.
    cohort: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def shipped(cls) -> "Weights":
        return cls.load(SHIPPED_PATH)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Weights":
        try:
            data = Path(path).read_bytes()
        except OSError as error:
            raise WeightsError(
                f"{path}: {error.strerror}; name the weights.npz that training wrote"
            ) from error
        return cls.from_bytes(data, str(path))

    @classmethod
    def from_bytes(cls, data: bytes, source: str) -> "Weights":
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(data)) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] > WEIGHTS_FORMAT:
                raise WeightsError(
                    f"{source}: weights format {header['format']} is newer than this release "
                    "reads; upgrade vlafp-jax"
                )
            cohort = arrays.pop("cohort", None)
            return cls(
                FrontEnd(**header["front_end"]),
                Segmentation(**header["segmentation"]),
                Architecture(**header["architecture"]),
                unflatten(arrays),
                header["calibration"],
                cohort,
            )
        except (
            zipfile.BadZipFile,
            zlib.error,
            ConfigError,
            EOFError,
            KeyError,
            NotImplementedError,
            TypeError,
            ValueError,
        ) as error:
            raise WeightsError(
                f"{source}: not a VLAFP weights file, or damaged; "
                "name the weights.npz that training wrote, or copy it again"
            ) from error

    def to_bytes(self) -> bytes:
        header = {"format": WEIGHTS_FORMAT, **self._settings(), "calibration": self.calibration}
        buffer = io.BytesIO()
        encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
        cohort: dict[str, Any] = {} if self.cohort is None else {"cohort": self.cohort}
        np.savez(buffer, header=encoded, **cohort, **flatten(self.params))
        return buffer.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        partial = Path(f"{path}.partial")
        try:
            partial.write_bytes(self.to_bytes())
            partial.replace(path)
        except OSError as error:
            raise WeightsError(f"{path}: {error.strerror}; choose a writable place") from error

    @property
    def parameter_count(self) -> int:
        return sum(np.size(leaf) for leaf in flatten(self.params).values())

    @cached_property
    def cohort_vectors(self) -> np.ndarray:
        """The cohort at unit length; empty if there is none."""
        if self.cohort is None:
            return np.zeros((0, self.architecture.width), np.float32)
        vectors = self.cohort.astype(np.float32)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    @cached_property
    def identity(self) -> str:
        """A digest of all that decides the vectors; calibration and cohort do not."""
        # Settings at their defaults are left out, so adding an option changes no identity.
        chosen = {
            f"{type(part).__name__}.{each.name}": getattr(part, each.name)
            for part in (self.front_end, self.segmentation, self.architecture)
            for each in dataclasses.fields(part)
            if getattr(part, each.name) != each.default
        }
        digest = hashlib.sha256(json.dumps(chosen, sort_keys=True).encode())
        for name, values in sorted(flatten(self.params).items()):
            digest.update(name.encode() + np.asarray(values, "<f4").tobytes())
        return digest.hexdigest()

    def _settings(self) -> dict[str, dict[str, Any]]:
        parts = ("front_end", "segmentation", "architecture")
        return {name: dataclasses.asdict(getattr(self, name)) for name in parts}
