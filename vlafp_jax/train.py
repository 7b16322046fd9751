"""Train a VLAFP model, or resume the run in its folder.

Example:
    python -m vlafp_jax.train --config=configs/fma.py --data_dir=DIR --config.minutes=30
"""

from vlafp_jax import program
from vlafp_jax.training.recipe import define_recipe_flags, stages_from_flags

define_recipe_flags("The recipe, such as configs/fma.py.")


def main() -> None:
    *earlier, config = stages_from_flags()
    import jax  # slow, so only once the flags are known to be right

    from vlafp_jax.training.loop import train

    if config.multi_host:
        jax.distributed.initialize()
    for stage in earlier:
        train(stage)
    if path := train(config).weights_path:
        print(path)


if __name__ == "__main__":
    program.run(main)
