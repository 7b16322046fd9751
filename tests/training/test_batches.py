import os
import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from tests.media import write
from tests.places import ROOT
from tests.small import small_recipe, write_corpus
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import ConfigError, DatasetError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.weights import Weights
from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.cuts import CutExamples
from vlafp_jax.training.examples import SegmentedExamples
from vlafp_jax.training.loader import load_batches
from vlafp_jax.training.mining import mine
from vlafp_jax.training.recipe import override
from vlafp_jax.training.sources import load_sources

CUTS = {"batching.cut_seconds": (0.4, 1.2), "batching.reuse": 2}
ONLY_STRETCH = {"augmentation.background": False, "augmentation.impulse_response": False}


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    return small_recipe(write_corpus(folder, count=6), folder / "run")


def maker_for(config):
    return BatchMaker(config, load_sources(config).training)


def assert_same(batch, other):
    np.testing.assert_array_equal(batch.rows.mel, other.rows.mel)
    np.testing.assert_array_equal(batch.labels, other.labels)


def test_cuts_have_many_lengths_and_their_positives_follow_the_tempo(recipe):
    config = override(recipe, CUTS | ONLY_STRETCH | {"augmentation.tempo": (0.8, 0.8)})
    examples = CutExamples(config, load_sources(config).training).examples(0)
    anchors, positives = zip(*(each.views[:2] for each in examples), strict=True)
    lengths = np.array([len(each) for each in anchors])
    assert len(set(lengths)) > 4 and lengths.min() >= 12 and lengths.max() <= 38
    np.testing.assert_allclose([len(each) for each in positives], lengths / 0.8, atol=1.5)
    for half in 0, 1:  # the same sound, in the same order
        spectra = [
            np.sqrt([np.array_split(view, 2)[half].mean(axis=0) for view in views])
            for views in (anchors, positives)
        ]
        ours, theirs = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in spectra)
        assert np.median(np.diag(ours @ theirs.T)) > 0.97 > 0.8 > np.median(ours @ theirs.T)


def test_a_reused_excerpt_is_cut_anew_and_a_batch_depends_on_its_number_alone(recipe):
    config = override(recipe, CUTS)
    source = load_sources(config).training
    cuts = CutExamples(config, source)
    first, again, fresh = ([each.views[0] for each in cuts.examples(n)] for n in (5, 53, 101))
    assert np.shares_memory(first[0].base, again[0]) and first[0].base is not fresh[0].base
    assert [len(view) for view in first] != [len(view) for view in again]
    used = maker_for(config)
    used.batch(5)
    assert_same(used.batch(53), maker_for(config).batch(53))


def test_anchors_come_from_all_over_a_recording(tmp_path):
    seconds = np.arange(6 * 8000) / 8000
    write(tmp_path / "rising.wav", 0.5 * np.sin(2 * np.pi * (400 + 40 * seconds) * seconds), 8000)
    changes = {"batching": {"anchors": 60, "anchors_per_excerpt": 1, "excerpt_seconds": 5.9}}
    config = override(small_recipe(tmp_path, tmp_path), changes | ONLY_STRETCH)
    examples = SegmentedExamples(config, load_sources(config).training).examples(0)
    bands = [each.views[0].sum(axis=0).argmax() for each in examples]
    assert np.ptp(bands) >= 7  # of the 10 that the tone crosses


@pytest.mark.parametrize("changes", [{}, CUTS], ids=["segmented", "cut"])
def test_silence_is_refused(tmp_path, changes):
    write(tmp_path / "click.wav", np.r_[0.9, np.zeros(400_000)], 8000)
    with pytest.raises(DatasetError, match="nearly all silence"):
        maker_for(
            override(
                small_recipe(tmp_path, tmp_path),
                changes | ONLY_STRETCH | {"batching.positives": 1, "batching.excerpt_seconds": 1.2},
            )
        )


def test_only_music_is_talked_over_and_at_the_stated_level():
    tone = np.sin(np.arange(16000, dtype=np.float32))
    talk = np.random.default_rng(0).normal(0, 0.1, 40000).astype(np.float16)
    plain = {"time_stretch": False, "background": False, "impulse_response": False}
    settings = Augmentation(**plain, talk_over=1.0, talk_over_snr_db=(-10, -10))
    augmenter = Augmenter(settings, 8000, speech=Corpus(talk, np.array([0, len(talk)]), 8000))
    rng = np.random.default_rng(0)
    voice = augmenter.distort(tone, rng, is_music=True).samples - tone
    assert 20 * np.log10(effects.rms(tone) / effects.rms(voice)) == pytest.approx(-10, abs=0.01)
    np.testing.assert_array_equal(augmenter.distort(tone, rng).samples, tone)


@threadpool_limits.wrap(limits=1)  # as in a worker: more threads round sums differently
def test_workers_give_the_same_batches_in_order_and_get_no_copy_of_the_audio(recipe):
    maker, numbers = maker_for(override(recipe, CUTS)), range(46, 51)
    for number, batch in zip(numbers, load_batches(maker, numbers, workers=2), strict=True):
        assert_same(batch, maker.batch(number))
    assert len(pickle.dumps(maker)) < 20_000


class Doomed:
    def batch(self, number):
        os._exit(9)


def test_a_dead_worker_is_an_error_with_a_remedy():
    with pytest.raises(ConfigError, match=r"lower --config\.workers"):
        list(load_batches(Doomed(), range(3), workers=1))


def test_workers_do_not_run_the_callers_script_again(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "from vlafp_jax.training.loader import load_batches\n"
        "class Squares:\n    def batch(self, number): return number**2\n"
        "print(*load_batches(Squares(), range(4), workers=1))"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0 1 4 9\n", "")


def test_mining_pairs_passages_that_are_alike_and_no_copies_and_cuts_both_the_same_way(recipe):
    one, two, three = (synthesize_spot(6, seed, 8000) for seed in (1, 2, 3))
    tape = np.concatenate([one, effects.mix(one, three, -3), two, two])
    corpus = Corpus(tape, np.arange(5) * len(one), 8000)
    mined = mine(corpus, Fingerprinter(Weights.shipped()))
    assert {*map(frozenset, mined.recordings.tolist())} == {frozenset({0, 1})}
    np.testing.assert_array_equal(np.ptp(mined.middles, axis=1), len(one))

    config = override(recipe, CUTS | {"init_weights": "shipped", "data.mined_share": 0.999})
    source = replace(load_sources(recipe).training, audio=corpus, mined=(mined,))
    examples = CutExamples(config, source).examples(0)
    first, second, *_ = (
        [len(each.views[0]) for each in own] for _, own in groupby(examples, lambda e: e.recording)
    )
    assert first == second[: len(first)]


def test_workers_end_with_a_parent_that_is_killed():
    program = (
        "import os, signal\nfrom vlafp_jax.training.loader import load_batches\n"
        "class Squares:\n    def batch(self, number): return number**2\n"
        "for batch in load_batches(Squares(), range(99), workers=1):\n"
        "    os.kill(os.getpid(), signal.SIGKILL)"
    )
    # A worker that lived on would hold the pipes open.
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, timeout=60
    )
    assert done.returncode == -9
