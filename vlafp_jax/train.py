"""Train a VLAFP model, or resume the run in its folder.

Example:
    python -m vlafp_jax.train --config=configs/fma.py --config.segmentation.theta=2
"""

import logging
import sys

from absl import app, flags

from vlafp_jax.errors import VlafpError
from vlafp_jax.training.recipe import define_override_flags, flag_overrides, load_recipe, override

_CONFIG = flags.DEFINE_string("config", None, "The recipe, such as configs/fma.py.", required=True)
define_override_flags()


def main(_: list[str]) -> int:
    logging.basicConfig(format="%(message)s", level=logging.WARNING, force=True)
    logging.getLogger("vlafp_jax").setLevel(logging.INFO)
    logging.getLogger("absl").setLevel(logging.ERROR)  # Orbax narrates every save
    try:
        config = override(load_recipe(str(_CONFIG.value)), flag_overrides())
        import jax  # slow, so only once the flags are known to be right

        from vlafp_jax.training.loop import train

        if config.multi_host:
            jax.distributed.initialize()
        trained = train(config)
    except VlafpError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted; the same command resumes from the last checkpoint", file=sys.stderr)
        return 130
    if trained.weights_path:
        print(trained.weights_path)
    return 0


def _parse_flags(argv: list[str]) -> list[str]:
    """As absl does, but wrong usage exits with 2."""
    app.define_help_flags()
    try:
        _, *extra = flags.FLAGS(argv)
        if extra:
            raise flags.Error(f"unexpected argument {extra[0]!r}; flags look like --config=FILE")
    except flags.Error as error:
        print(f"error: {error} (--help lists the flags)", file=sys.stderr)
        sys.exit(2)
    return argv[:1]


if __name__ == "__main__":
    app.run(main, flags_parser=_parse_flags)
