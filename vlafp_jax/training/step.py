"""One optimisation step, data parallel over every device."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from vlafp_jax.model.ops import Array
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import Optimisation
from vlafp_jax.training.learner import Learner, Params

Tree = TypeVar("Tree")


class TrainState(NamedTuple):
    params: Params
    optimizer: Any


def rate_share(settings: Optimisation, step: Array, progress: Array) -> Array:
    """The learning rate against its peak, `progress` of the way through a run."""
    xp = jnp if isinstance(step, jax.Array) else np
    fallen = xp.clip(1 - (1 - progress) / max(settings.decay_share, 1e-9), 0, 1)
    shapes = {"constant": 1, "cosine": (1 + xp.cos(np.pi * fallen)) / 2, "linear": 1 - fallen}
    floor, warmth = settings.final_rate_share, (step + 1) / (settings.warmup_steps + 1)
    return xp.minimum(1, warmth) * (floor + (1 - floor) * shapes[settings.schedule])


def make_optimizer(settings: Optimisation, steps: int | None) -> optax.GradientTransformation:
    """With its schedule over so many steps; with None at a rate of 1, for the caller to scale."""

    def rate(step: jax.Array) -> Array:
        if steps is None:
            return 1.0
        return settings.learning_rate * rate_share(settings, step, step / steps)

    if settings.optimizer == "muon":
        optimizer = optax.contrib.muon(rate, weight_decay=settings.weight_decay, consistent_rms=0.2)
    else:
        optimizer = optax.adamw(rate, weight_decay=settings.weight_decay)
    if settings.gate_rate_factor == 1:
        return optimizer
    faster = optax.scale(settings.gate_rate_factor)
    gate_only = optax.masked(faster, lambda params: {name: name == "input_gate" for name in params})
    return optax.chain(optimizer, gate_only)


def make_scaled_step(
    learner: Learner, optimizer: optax.GradientTransformation, seed: int
) -> Callable[[TrainState, Batch, int, float], tuple[TrainState, jax.Array]]:
    """A step whose update is scaled by a rate, and which gives its loss and its gradient's norm.

    The rate is an argument so that it can follow the clock, and any run can reuse the program.
    The loss is written over the whole batch; XLA gathers the negatives across devices.
    """

    def step(
        state: TrainState, batch: Batch, number: int, rate: float
    ) -> tuple[TrainState, jax.Array]:
        key = jax.random.fold_in(jax.random.key(seed), number)
        loss, gradients = jax.value_and_grad(learner.loss)(state.params, batch, key)
        updates, optimizer_state = optimizer.update(gradients, state.optimizer, state.params)
        params = optax.apply_updates(state.params, optax.tree.scale(rate, updates))
        return TrainState(params, optimizer_state), jnp.stack([loss, optax.tree.norm(gradients)])

    return jax.jit(step, donate_argnums=0)


def make_step(
    learner: Learner, optimizer: optax.GradientTransformation, seed: int
) -> Callable[[TrainState, Batch, int], tuple[TrainState, jax.Array]]:
    """A step at the optimiser's own rate, which gives its loss."""
    scaled = make_scaled_step(learner, optimizer, seed)

    def step(state: TrainState, batch: Batch, number: int) -> tuple[TrainState, jax.Array]:
        state, measures = scaled(state, batch, number, 1.0)
        return state, measures[0]

    return jax.jit(step, donate_argnums=0)


def split_over_devices(tree: Tree) -> Tree:
    """Give each device its share of the rows. Every host must pass the same arrays."""
    return _place(tree, PartitionSpec("rows"))


def copy_to_devices(tree: Tree) -> Tree:
    return _place(tree, PartitionSpec())


@cache
def _sharding(spec: PartitionSpec) -> NamedSharding:
    return NamedSharding(Mesh(np.array(jax.devices()), ("rows",)), spec)


def _place(tree: Tree, spec: PartitionSpec) -> Tree:
    sharding = _sharding(spec)
    if jax.process_count() == 1:
        return jax.device_put(tree, sharding)

    def place(leaf: np.ndarray) -> jax.Array:
        return jax.make_array_from_callback(leaf.shape, sharding, np.asarray(leaf).__getitem__)

    return jax.tree.map(place, tree)
