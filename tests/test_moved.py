"""Paths that the first release documented, or that its examples imported, still import."""

import importlib
import subprocess
import sys

import pytest

import benchmarks
from tests.places import ROOT
from vlafp_jax import moved


@pytest.mark.parametrize(("old", "new"), [*moved.MOVED.items(), *benchmarks.MOVED.items()])
def test_an_old_path_gives_the_moved_module(old, new):
    module = importlib.import_module(old)
    assert module is importlib.import_module(new)
    assert module.__spec__.name == new


def test_a_released_program_imports_in_a_fresh_process():
    program = """
from benchmarks.baselines import Method
from benchmarks.baselines.method import Method as Same
from vlafp_jax import datasets
from vlafp_jax.model import tuned
from vlafp_jax.model.embedder import Embedder
from vlafp_jax.model.weights import Weights
from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig
assert Method is Same
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_the_corpus_builder_runs_under_its_released_name(tmp_path):
    flags = [f"--manifest={tmp_path}/absent.toml", f"--sources={tmp_path}", f"--out={tmp_path}"]
    command = [sys.executable, "-m", "vlafp_jax.training.collect", *flags]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "absent.toml" in done.stderr and "Traceback" not in done.stderr
