"""From samples to airings: search, candidates, alignment, verification, selection, verdicts."""

from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.matcher import DEFAULT_THRESHOLD, Monitor, match_clip

__all__ = ["DEFAULT_THRESHOLD", "MemoryLibrary", "Monitor", "match_clip"]
