"""From nearest neighbours to airings: query windows, seeds, tracks, rivals and scores."""

from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.monitor import DEFAULT_THRESHOLD, Monitor, match_clip

__all__ = ["DEFAULT_THRESHOLD", "MemoryLibrary", "Monitor", "match_clip"]
