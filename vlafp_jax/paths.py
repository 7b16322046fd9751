"""Where per-user files go."""

import os
import sys
from pathlib import Path


def cache_dir() -> Path:
    """The user's own cache folder: compiled programs, decoded corpora and downloads."""
    if chosen := os.environ.get("VLAFP_CACHE_DIR"):
        return Path(chosen)
    # Linux's own place, which earlier releases used on every system.
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vlafp"
    if sys.platform == "linux" or usual.is_dir():  # A training host need not have platformdirs.
        return usual
    from platformdirs import user_cache_path

    return user_cache_path("vlafp", appauthor=False)
