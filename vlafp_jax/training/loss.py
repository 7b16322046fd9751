"""The terms that the shipped model adds to the paper's objective."""

import jax
import jax.numpy as jnp

from vlafp_jax.model.loss import supcon_loss as supcon_loss


def pair_loss(
    fingerprints: jax.Array, labels: jax.Array, temperature: float, boundary: float = 0.5
) -> jax.Array:
    """The logistic loss of every pair against one fixed similarity, for each row that takes part.

    SupCon only ranks each anchor's own neighbours; a matcher holds them all to one threshold.
    """
    present = labels >= 0
    pairs = present[:, None] & present[None, :] & ~jnp.eye(len(labels), dtype=bool)
    logits = (fingerprints @ fingerprints.T - boundary) / temperature
    errors = jax.nn.softplus(jnp.where(labels[:, None] == labels[None, :], -logits, logits))
    return jnp.where(pairs, errors, 0).sum() / present.sum()


def spread_loss(fingerprints: jax.Array, recordings: jax.Array) -> jax.Array:
    """Mean squared similarity between different recordings, times the width; 1 at best.

    The contrastive loss is content with the few dimensions that tell one batch apart. Telling a
    catalogue apart takes all of them. Rows of recording -1 take no part.
    """
    present = recordings >= 0
    unrelated = (recordings[:, None] != recordings[None, :]) & present[:, None] & present[None, :]
    squares = jnp.where(unrelated, jnp.square(fingerprints @ fingerprints.T), 0)
    return fingerprints.shape[1] * squares.sum() / jnp.maximum(unrelated.sum(), 1)
