"""The `vlafp` command: parsing and printing only."""

from vlafp_jax.cli.app import main

__all__ = ["main"]
