"""One optimisation step, data parallel over every device."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import Optimisation
from vlafp_jax.training.learner import Learner, Params

Tree = TypeVar("Tree")


class TrainState(NamedTuple):
    params: Params
    optimizer: Any


def make_optimizer(settings: Optimisation, steps: int) -> optax.GradientTransformation:
    peak = settings.learning_rate
    decay_steps = max(1, round(steps * settings.decay_share))
    fall = {
        "constant": optax.constant_schedule(1.0),
        "cosine": optax.cosine_decay_schedule(1.0, decay_steps, settings.final_rate_share),
        "linear": optax.linear_schedule(1.0, settings.final_rate_share, decay_steps),
    }[settings.schedule]

    def rate(step: jax.Array) -> jax.Array:
        warmth = jax.numpy.minimum(1, (step + 1) / (settings.warmup_steps + 1))
        return peak * warmth * fall(jax.numpy.maximum(0, step - (steps - decay_steps)))

    if settings.optimizer == "muon":
        optimizer = optax.contrib.muon(rate, weight_decay=settings.weight_decay, consistent_rms=0.2)
    else:
        optimizer = optax.adamw(rate, weight_decay=settings.weight_decay)
    if settings.gate_rate_factor == 1:
        return optimizer
    faster = optax.scale(settings.gate_rate_factor)
    gate_only = optax.masked(faster, lambda params: {name: name == "input_gate" for name in params})
    return optax.chain(optimizer, gate_only)


def make_step(
    learner: Learner, optimizer: optax.GradientTransformation, seed: int
) -> Callable[[TrainState, Batch, int], tuple[TrainState, jax.Array]]:
    """The loss is written over the whole batch; XLA gathers the negatives across devices."""

    def step(state: TrainState, batch: Batch, number: int) -> tuple[TrainState, jax.Array]:
        key = jax.random.fold_in(jax.random.key(seed), number)
        loss, gradients = jax.value_and_grad(learner.loss)(state.params, batch, key)
        updates, optimizer_state = optimizer.update(gradients, state.optimizer, state.params)
        return TrainState(optax.apply_updates(state.params, updates), optimizer_state), loss

    return jax.jit(step, donate_argnums=0)


def split_over_devices(tree: Tree) -> Tree:
    """Give each device its share of the rows. Every host must pass the same arrays."""
    return _place(tree, PartitionSpec("rows"))


def copy_to_devices(tree: Tree) -> Tree:
    return _place(tree, PartitionSpec())


def _place(tree: Tree, spec: PartitionSpec) -> Tree:
    sharding = NamedSharding(Mesh(np.array(jax.devices()), ("rows",)), spec)

    def place(leaf: np.ndarray) -> jax.Array:
        return jax.make_array_from_callback(leaf.shape, sharding, np.asarray(leaf).__getitem__)

    return jax.tree.map(place, tree)
