"""The paper's objective."""

import jax
import jax.numpy as jnp


def supcon_loss(fingerprints: jax.Array, labels: jax.Array, temperature: float) -> jax.Array:
    """The paper's equation 1 for [n, width] unit vectors, divided by the number of anchors.

    Rows with the same label are positives of one another. Rows labelled -1 take no part.
    """
    present = labels >= 0
    others = present[None, :] & ~jnp.eye(len(labels), dtype=bool)
    positives = others & (labels[:, None] == labels[None, :])
    logits = jnp.where(others, fingerprints @ fingerprints.T / temperature, -1e30)
    log_shares = jnp.where(positives, jax.nn.log_softmax(logits), 0)
    counts = positives.sum(axis=1)
    return -jnp.sum(log_shares.sum(axis=1) / jnp.maximum(counts, 1)) / jnp.sum(counts > 0)
