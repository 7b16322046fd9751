"""Starting a run from a weights file: a later stage, or fine-tuning."""

import dataclasses
from typing import Any

from vlafp_jax.dotted_names import flatten, unflatten
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.config import TrainConfig


def starting_weights(config: TrainConfig) -> Weights:
    name = config.init_weights
    return Weights.shipped() if name == "shipped" else Weights.load(name)


def warm_start(params: dict[str, Any], config: TrainConfig) -> dict[str, Any]:
    """These fresh JAX parameters, overwritten by those of `config.init_weights`."""
    weights = starting_weights(config)
    if not config.init_partly:
        _require_same_model(weights, config)
    fresh, trained = flatten(params), flatten(weights.params)
    for key in fresh.keys() & trained.keys():
        shared = tuple(
            slice(min(sizes)) for sizes in zip(fresh[key].shape, trained[key].shape, strict=True)
        )
        fresh[key] = fresh[key].at[shared].set(trained[key][shared])
    return unflatten(fresh)


def _require_same_model(weights: Weights, config: TrainConfig) -> None:
    for part in "front_end", "architecture":
        ours = dataclasses.asdict(getattr(config, part))
        for setting, value in dataclasses.asdict(getattr(weights, part)).items():
            if ours[setting] != value:
                raise ConfigError(
                    f"{config.init_weights}: has {part}.{setting}={value}, and the recipe "
                    f"{ours[setting]}; add --config.{part}.{setting}={value}, or "
                    "--config.init_partly to take only the parameters that fit"
                )
