"""Writing a result file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from vlafp_jax.errors import ConfigError


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace `path` in one step, so that a failure or a kill leaves the old file as it was."""
    target = Path(os.path.realpath(path))
    partial = target.parent / f".vlafp-{os.getpid()}.partial"
    try:
        if Path(path).exists() and not Path(path).is_file():  # such as /dev/stdout
            Path(path).write_bytes(data)
            return
        partial.write_bytes(data)
        partial.replace(target)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise ConfigError(
            f"{path}: cannot be written ({error.strerror}); choose a writable place with room"
        ) from error
