from dataclasses import replace

import jax
import numpy as np

from benchmarks.product.designs import Column, Material, credits
from tests.matching.scenes import SECOND, rough, sound
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.corpus import Corpus


def test_trained_weights_get_the_credit_and_weights_that_hear_nothing_do_not():
    present, absent = (
        Corpus(np.concatenate([sound(20, n) for n in own]), np.arange(3) * 20 * SECOND, SECOND)
        for own in ((0, 1), (2, 3))
    )
    material = Material(present, absent, {"3 s": Column(3, lambda samples, _: rough(samples))})
    trained = Weights.shipped()
    deaf = replace(trained, params=jax.tree.map(np.zeros_like, trained.params))
    assert credits(trained, material, 8).mean() > 0.8
    assert credits(deaf, material, 8).mean() == 0
