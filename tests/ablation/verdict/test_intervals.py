import numpy as np
import pytest

from raccoon_topo.ablation.verdict.intervals import compare, score_arm


def test_the_epoch_is_chosen_on_validation():
    scores = score_arm([[0.6, 0.9, 0.7]], [[0.9, 0.5, 0.8]], "accuracy")
    assert (scores["test_scores"], scores["best_epochs"]) == ([0.5], [2])
    assert score_arm([[0.6, 0.9, 0.7]], [[0.9, 0.5, 0.8]], "mae")["test_scores"] == [0.9]


def test_the_optimistic_epoch_is_one_for_all_folds():
    test = [[0.9, 0.7, 0.1], [0.1, 0.6, 0.9]]
    scores = score_arm(test, test, "accuracy")
    assert (scores["optimistic_scores"], scores["optimistic_epoch"]) == ([0.7, 0.6], 2)


def test_the_interval_is_corrected_for_overlapping_folds():
    # s² = 0.001 and t = 2.2622. An ordinary paired test would give ± 0.0226, and a winner.
    differences = 0.03 + np.array([0.03, -0.03] * 5)
    result = compare("a", "b", differences, 1 / 9, "accuracy")
    margin = 2.2622 * np.sqrt(0.001 * (1 / 10 + 1 / 9))
    assert (result.low, result.high) == pytest.approx((0.03 - margin, 0.03 + margin), abs=1e-5)
    assert (result.winner, result.p_value > 0.05) == (None, True)
    assert result.verdict.startswith("Cannot tell a from b")


@pytest.mark.parametrize(
    ("differences", "metric", "winner"),
    [
        ([0.3, 0.31, 0.32], "accuracy", "a"),
        ([0.3, 0.31, 0.32], "mae", "b"),
        ([-0.3, -0.31, -0.32], "accuracy", "b"),
        ([0, 0, 0], "accuracy", None),
        ([0.5], "accuracy", None),
    ],
)
def test_who_wins(differences, metric, winner):
    result = compare("a", "b", differences, 0.5, metric)
    assert result.winner == winner
    assert result.verdict.startswith(f"{winner} beats" if winner else "Cannot tell")
