"""Train a VLAFP model, or resume the run in its folder.

Example:
    python -m vlafp_jax.train --config=configs/fma.py --config.segmentation.theta=2
"""

from absl import flags

from vlafp_jax import program
from vlafp_jax.training.recipe import define_override_flags, flag_overrides, load_recipe, override

_CONFIG = flags.DEFINE_string("config", None, "The recipe, such as configs/fma.py.", required=True)
define_override_flags()


def main() -> None:
    config = override(load_recipe(str(_CONFIG.value)), flag_overrides())
    import jax  # slow, so only once the flags are known to be right

    from vlafp_jax.training.loop import train

    if config.multi_host:
        jax.distributed.initialize()
    if path := train(config).weights_path:
        print(path)


if __name__ == "__main__":
    program.run(main)
