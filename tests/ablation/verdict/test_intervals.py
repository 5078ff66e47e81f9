import networkx as nx
import numpy as np
import pytest
from helpers import as_data
from scipy import stats

import raccoon_topo as rt
from raccoon_topo.ablation.verdict import scoring
from raccoon_topo.ablation.verdict import wording as leads
from raccoon_topo.ablation.verdict.intervals import (
    Estimate,
    across_folds,
    on_one_split,
    share_of_gain,
)
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.ablation.verdict.scoring import score_arm

ACCURACY, MAE = METRICS["accuracy"], METRICS["mae"]


def compare(differences, test_ratio, metric, margin=0.01):
    estimate = across_folds(np.array(differences)[:, None], test_ratio, 0.015)
    return leads.compare(("a", "b"), estimate, metric, margin)


def test_the_epoch_is_chosen_on_validation():
    curves = [[0.6, 0.9, 0.7]], [[0.9, 0.5, 0.8]]
    scores = score_arm(*curves, ACCURACY, 1, False)
    assert (scores["test_scores"], scores["best_epochs"]) == ([0.5], [2])
    assert score_arm(*curves, MAE, 1, False)["test_scores"] == [0.9]


def test_averaged_weights_are_chosen_late():
    curves = [[0.9, 0.5, 0.7, 0.7]], [[0.1, 0.2, 0.3, 0.4]]
    assert score_arm(*curves, ACCURACY, 1, True)["best_epochs"] == [4]


def test_the_optimistic_epoch_is_one_for_all_folds():
    test = [[0.9, 0.7, 0.1], [0.1, 0.6, 0.9]]
    scores = score_arm(test, test, ACCURACY, 1, False)
    assert (scores["optimistic_scores"], scores["optimistic_epoch"]) == ([0.7, 0.6], 2)


def test_the_interval_is_corrected_for_overlapping_folds():
    # s² = 0.001 and t = 2.2622. An ordinary paired test would give ± 0.0226, and a winner.
    result = compare(0.03 + np.array([0.03, -0.03] * 5), 1 / 9, ACCURACY)
    margin = 2.2622 * np.sqrt(0.001 * (1 / 10 + 1 / 9))
    assert (result.low, result.high) == pytest.approx((0.03 - margin, 0.03 + margin), abs=1e-5)
    assert (result.winner, result.p_value > 0.05) == (None, True)
    assert result.verdict.startswith("Cannot tell a from b")


@pytest.mark.parametrize(
    ("differences", "metric", "winner"),
    [
        ([0.3, 0.31, 0.32], ACCURACY, "a"),
        ([0.3, 0.31, 0.32], MAE, "b"),
        ([-0.3, -0.31, -0.32], ACCURACY, "b"),
        ([0, 0, 0], ACCURACY, None),
        ([0.02, 0.02, 0.02 + 1e-17], ACCURACY, None),
        ([0.5], ACCURACY, None),
    ],
)
def test_who_wins(differences, metric, winner):
    result = compare(differences, 0.5, metric)
    assert result.winner == winner
    assert result.verdict.startswith(f"The arm {winner} is ahead" if winner else "Cannot tell")
    assert len(differences) == 1 or result.high - result.low > 0.01


def test_equivalence_is_the_90_percent_interval_within_the_margin():
    differences = [0.004, -0.002, 0.001, 0.003, -0.001]
    edge = stats.t.interval(0.9, 4, np.mean(differences), stats.sem(differences))[1]
    assert compare(differences, 0, ACCURACY, 1.01 * edge).equivalent
    assert not compare(differences, 0, ACCURACY, 0.99 * edge).equivalent


def test_one_split_counts_the_test_set_and_the_seeds():
    # Welch's test adds two variances, with the same degrees of freedom.
    by_seed, by_item = [0.01, 0.04, 0.02, 0.05], np.array([1, -1] * 10 + [0] * 480)
    estimate = on_one_split(by_seed, stats.sem(by_item) ** 2, len(by_item), 0.003)
    welch = stats.ttest_ind(by_seed, by_item, equal_var=False)
    assert (estimate.p_differs(), estimate.df) == pytest.approx((welch.pvalue, welch.df))
    assert not on_one_split([0.3], 1e-4, 500, 0.003).known
    assert np.ptp(on_one_split([0, 0, 0], 0, 500, 0.003).interval()) > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_share_ends_where_a_paired_t_test_would_reject_it(seed):
    generator = np.random.default_rng(seed)
    rings, arm, none = generator.normal([[3], [2], [0]], [[1], [2], [0.5]], (3, 12))
    pairs = rings - none, arm - none, rings - arm
    share = share_of_gain(*(Estimate(x.mean(), stats.sem(x), 11) for x in pairs), 0.05)
    assert share.low < share.value == pytest.approx(pairs[1].mean() / pairs[0].mean())
    for end in (share.low, share.high):
        assert stats.ttest_1samp(pairs[1] - end * pairs[0], 0).pvalue == pytest.approx(0.05)


def test_a_floor_under_the_gain_does_not_narrow_the_interval_of_a_share():
    gain, kept = np.full(5, 0.9), np.array([16, 15, 16, 15, 15]) / 30
    estimates = [across_folds(x[:, None], 0.25, 0.025) for x in (gain, kept, gain - kept)]
    share = share_of_gain(*estimates, 0.05)
    half = stats.t.isf(0.025, 4) * np.sqrt(np.var(kept / gain, ddof=1) * (1 / 5 + 1 / 4))
    assert [share.low, share.high] == pytest.approx([share.value - half, share.value + half])


def test_an_unclear_gain_has_no_share():
    assert share_of_gain(*[Estimate(1, 1, 9)] * 3, 0.05) is None


def test_the_bootstrap_gives_the_known_variance_of_an_area():
    # Under no signal, Mann and Whitney's statistic has the variance (n + m + 1) / (12 n m).
    generator, targets = np.random.default_rng(0), np.arange(600) % 2
    models = [[[generator.random(600)]], [[np.zeros(600)]]]
    variance = scoring.Tested([np.arange(600)], [targets]).variances(METRICS["roc_auc"], models)
    assert variance[0, 1] == pytest.approx(601 / (12 * 300 * 300), rel=0.2)


@pytest.mark.parametrize(("wins", "losses"), [(23, 13), (4, 0), (5, 0), (9, 2), (30, 10), (8, 0)])
def test_folds_that_agree_by_luck_name_a_winner_only_if_mcnemars_test_does(wins, losses):
    outcomes = np.repeat([1, -1, 0], [wins, losses, 188 - wins - losses])
    graphs = [as_data(nx.cycle_graph(3), seed=at, y=at % 2, at=at) for at in range(188)]
    splits = [(np.setdiff1d(range(188), range(at, 188, 4)), range(at, 188, 4)) for at in range(4)]

    def train(training, validation, test, seed):
        errs_on = -1 if test[0].num_cells else 1
        return [(graph.at + (outcomes[graph.at] == errs_on)) % 2 for graph in test]

    result = rt.ablate(graphs, ["rings", "none"], train=train, splits=splits, progress=False)
    is_shown = stats.binomtest(wins, wins + losses).pvalue < 0.05
    for each in (result, rt.judge(result.to_frame())):
        assert each.compare("rings", "none").winner in ([None, "rings"] if is_shown else [None])
    assert wins < 30 or result.compare("rings", "none").winner == "rings"
