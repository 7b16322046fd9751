"""`python -m`, with models of a few hundred parameters that train for two steps.

With STOP_AT_STORAGE set, it is interrupted there as by Ctrl-C.
"""

import os
import runpy
import sys

import jax

from benchmarks.paper.baselines import amg, nafp
from benchmarks.paper.reproduction import run
from tests.small import SIZES
from vlafp_jax.training.recipe import load_recipe, override


def tiny_recipe(path):
    small = {"steps": 2, "architecture": SIZES | {"blocks": 1}, "batching.anchors": 4}
    shorter = {"segmentation.window_seconds": 2.0} if path.stem == "amg" else {}
    return override(load_recipe(path), small | shorter)


def interrupt(_):
    raise KeyboardInterrupt


if __name__ == "__main__":
    sys.modules["torch"] = None  # the hub's models would be downloaded
    jax.config.update("jax_disable_most_optimizations", True)  # compiling is most of the time
    nafp.SMALL = nafp.Nafp(channels=(2,) * 7 + (32,), dimension=16, head_width=4)
    amg.SMALL = amg.Amg(layers=1, width=16, heads=2, dimension=8)
    train_baseline = run.train_baseline
    run.load_recipe = tiny_recipe
    run.train_baseline = lambda *arguments: train_baseline(*arguments, small=True)
    if "STOP_AT_STORAGE" in os.environ:
        run.storage.make_task = interrupt
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
