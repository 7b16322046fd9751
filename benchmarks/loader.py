"""How fast the training loop is fed: the real loop, with a step that costs nothing.

Example:
    python -m benchmarks.loader --config=configs/fma.py --data_dir=DIR [--audio_dir=DIR]
"""

from benchmarks.common import command
from benchmarks.paper.loader import main
from vlafp_jax.training.recipe import define_override_flags

if __name__ == "__main__":
    command.define("config", "configs/fma.py", "The recipe whose batches are prepared.")
    command.define("data_dir", "", "Datasets, noise and impulse responses; by default, the cache.")
    command.define("audio_dir", "", "A folder of audio, in place of the recipe's dataset.")
    command.define("batches", 200, "How many are timed.")
    command.define_result_flags("loader", methods=None)
    define_override_flags()
    command.run(main)
