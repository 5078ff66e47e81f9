import numpy as np
import pytest

from raccoon_topo.ablation.verdict.estimates import late_gain
from raccoon_topo.ablation.verdict.metrics import METRICS

EPOCHS = np.arange(50)
RISING, LEVEL = 0.3 + 0.01 * EPOCHS, np.minimum(0.3 + 0.02 * EPOCHS, 0.8)


def warned(curve, metric="accuracy", noise=0.01, runs=5, seed=0):
    curves = curve + noise * np.random.default_rng(seed).normal(size=(runs, len(curve)))
    return late_gain({"validation": curves}, METRICS[metric], 0.01)


def test_an_arm_that_still_improves_is_noticed_whichever_way_is_better():
    assert warned(RISING)
    assert warned(1 - RISING, "mae")


@pytest.mark.parametrize(
    "curve",
    [LEVEL, 1 - RISING, LEVEL + 0.0005 * EPOCHS, RISING[:4]],
    ids=["level", "falling", "under the margin", "too short"],
)
def test_other_curves_pass(curve):
    assert not warned(curve, noise=0.001)


def test_noise_is_seldom_taken_for_a_rise():
    assert np.mean([bool(warned(LEVEL, noise=0.2, seed=seed)) for seed in range(400)]) < 0.08
