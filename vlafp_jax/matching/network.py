"""The small network behind the score."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

_MOST_DEVIATIONS = 4.0


class Odds(NamedTuple):
    """The log odds of an airing, against each other explanation of the likeness."""

    chance: float
    remix: float  # other sound that holds one of the reference's loops, stems or words


@dataclass(frozen=True)
class Network:
    """One hidden layer of tanh units beside a linear term, over standardised features.

    With peak layers, each of a sketch's peaks passes through them, and the means are inputs too.
    Each layer's last row is its bias.
    """

    means: list[float]
    deviations: list[float]
    hidden: list[list[float]]  # [inputs + 1, units]
    output: list[float]  # [units + inputs]
    peak_hidden: list[list[float]] = field(default_factory=list)
    peak_output: list[list[float]] = field(default_factory=list)
    remix_output: list[float] = field(default_factory=list)  # like `output`

    def standardised(self, features: np.ndarray) -> np.ndarray:
        """A feature that could not be measured counts as average. Later ones are not read."""
        known = features[..., : len(self.means)]
        scaled = (known - self._arrays["means"]) / self._arrays["deviations"]
        return np.where(np.isnan(scaled), 0, scaled).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    def __call__(self, features: np.ndarray, peaks: np.ndarray | None = None) -> Odds:
        inputs = self.standardised(features)
        if self.peak_hidden and peaks is not None:
            units = np.maximum(self._through("peak_hidden", peaks), 0)
            inputs = np.append(inputs, np.tanh(self._through("peak_output", units)).mean(axis=0))
        read = np.append(np.tanh(self._through("hidden", inputs)), inputs)
        remix = float(read @ self._arrays["remix_output"]) if self.remix_output else math.inf
        return Odds(float(read @ self._arrays["output"]), remix)

    def _through(self, layer: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self._arrays[layer][:-1] + self._arrays[layer][-1]

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {each.name: np.array(getattr(self, each.name), np.float32) for each in fields(self)}
