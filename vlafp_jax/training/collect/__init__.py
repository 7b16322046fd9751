"""Builds the shipped model's corpus from a manifest: `python -m vlafp_jax.training.collect`."""
