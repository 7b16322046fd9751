"""Where per-user files go."""

import os
from pathlib import Path


def cache_dir() -> Path:
    """The user's own cache folder: compiled programs, decoded corpora and downloads."""
    if chosen := os.environ.get("VLAFP_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vlafp"
