import dataclasses

import pytest

from benchmarks.common.results import ROOT
from benchmarks.paper import ablations, plots
from benchmarks.paper.comparison import stored_results
from benchmarks.paper.studies import STUDIES
from benchmarks.paper.workload import Setup
from tests.miniatures import tone_dataset
from vlafp_jax.errors import ConfigError
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def test_the_studies_are_the_papers_and_every_cell_is_a_valid_recipe():
    sizes = {
        name: len({override(TrainConfig(), c) for c in s.values()}) for name, s in STUDIES.items()
    }
    assert list(sizes.values()) == [3, 3, 9, 5, 8, 5, 81]
    assert override(TrainConfig(), STUDIES["grid"]["L4 d256 H8 lr1e-05"]) == TrainConfig()


def test_only_the_stretch_study_takes_every_seed():
    cells = ablations.plan(["stretch", "attention"], "*", [0, 1])
    assert [seed for _, _, seed in cells] == [0, 1, 0, 1, 0, 1, 0, 0, 0]
    with pytest.raises(ConfigError, match="no cell matches"):
        ablations.plan(["grid"], "L5 *", [0])


def test_a_finished_cell_is_remembered_shared_between_studies_and_plotted(tmp_path):
    setup = Setup("librispeech", str(tone_dataset(tmp_path / "data", clips=3)), dummies=2)
    small = {
        "workdir": str(tmp_path / "runs"),
        "steps": 1,
        "data.dataset": setup.dataset,
        "data.data_dir": setup.data_dir,
        "segmentation.max_seconds": 0.5,
        "batching.anchors": 2,
        "optimisation.optimizer": "adam",
    }
    base = override(load_recipe(ROOT / "configs/ablation.py"), small)
    ablations.Ablations(base, setup, "ablations", tmp_path).run_cell({}, seed=0)

    resumed = ablations.Ablations(base, setup, "ablations", tmp_path)
    assert resumed.is_done(STUDIES["theta"]["1"], 0) and resumed.is_done(
        STUDIES["positives"]["3"], 0
    )
    assert not resumed.is_done(STUDIES["theta"]["2"], 0) and not resumed.is_done({}, 1)
    f1 = stored_results("ablations", tmp_path)["cells"]["base"]["0"]["cbr"]["f1"]["value"]
    both, no_self, _ = resumed.tables()["attention"].rows
    assert (both[3], no_self[1]) == (f"{100 * f1:.1f}", "not run")
    assert [path.name for path in plots.draw_all(tmp_path)] == ["segments.png", "ablations.png"]
    with pytest.raises(ConfigError, match="another recipe"):
        ablations.Ablations(dataclasses.replace(base, steps=2), setup, "ablations", tmp_path)
