"""Predictions are scored as they were meant, and what `train` logs is kept."""

import gc
import weakref

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes, figures
from scipy.special import softmax
from sklearn.metrics import roc_auc_score

import raccoon_topo as rt
from raccoon_topo.ablation.training.job import TrainingError
from raccoon_topo.ablation.training.probabilities import unsaturated

GRAPHS = [as_data(nx.path_graph(3), seed=at, y=at % 2) for at in range(80)]
for graph in GRAPHS:
    graph.truth = torch.tensor([float(graph.y)])
    graph.hint = 2 * graph.truth + graph.x[0, 0]
OPTIONS = {"arms": ["none"], "folds": 2, "progress": False}


def returning(predict):
    return lambda training, validation, test, seed: predict(
        *(torch.cat([graph[key] for graph in test]) for key in ("truth", "hint"))
    )


def true_areas(result):
    hints = np.array([float(graph.hint) for graph in GRAPHS])
    tested = zip(result.evidence["test_targets"], result.evidence["test_items"], strict=True)
    return [roc_auc_score(targets, hints[items]) for targets, items in tested]


@pytest.mark.parametrize("metric", ["roc_auc", roc_auc_score])
@pytest.mark.parametrize(
    "predict",
    [
        lambda _, hint: 30 * hint,
        lambda _, hint: torch.stack([0 * hint, 3000 * hint], dim=1),
        lambda _, hint: 1e-9 * hint - 1e-9,
        lambda _, hint: torch.sigmoid(6 * hint.double()),
    ],
    ids=["one logit", "two logits", "tiny logits", "float64"],
)
@pytest.mark.slow
def test_confidence_changes_no_ranking_of_a_function(predict, metric, tmp_path):
    rt.ablate(GRAPHS, train=returning(predict), metric=metric, out=tmp_path, **OPTIONS)
    result = rt.AblationResult.load(tmp_path)
    assert result.scores("none") == pytest.approx(true_areas(result))
    stored = zip(result.evidence["test_targets"], result.arms["none"]["predictions"], strict=True)
    assert [roc_auc_score(*each) for each in stored] == pytest.approx(result.scores("none"))


def test_confidence_changes_no_ranking_of_our_loop():
    class Confident(torch.nn.Linear):
        def forward(self, batch):
            return torch.stack([0 * batch.hint, 300 * batch.hint], dim=1) + 0 * self.bias

    result = rt.ablate(GRAPHS, model=Confident, metric="roc_auc", epochs=1, **OPTIONS)
    assert result.scores("none") == pytest.approx(true_areas(result))


def test_probabilities_keep_their_values_and_get_the_order_of_exact_arithmetic():
    logits = 25 * np.random.default_rng(0).normal(size=(3, 200, 4))
    rounded = softmax(logits.astype(np.float32), axis=2).mean(axis=0)
    assert unsaturated(rounded, list(logits), "classification") == pytest.approx(rounded, abs=1e-6)
    one_draw = unsaturated(
        softmax(logits[0].astype(np.float32), axis=1), logits[:1], "classification"
    )
    against = np.exp(logits[0, :, 1:] - logits[0, :, :1]).sum(axis=1)
    assert np.array_equal(np.argsort(one_draw[:, 0]), np.argsort(-against))
    assert 0 <= one_draw.min() < one_draw.max() <= 1
    mild = softmax((logits[0] / 25).astype(np.float32), axis=1)
    assert unsaturated(mild, logits[:1] / 25, "classification") is mild


@pytest.mark.parametrize(
    ("predict", "message"),
    [
        (lambda truth, _: (0.01 + 0.98 * truth).log(), "look like log-probabilities"),
        (lambda truth, _: 1 + 98 * truth, "look like percentages"),
        (lambda truth, _: 1 + truth, "only the numbers 1 and 2"),
    ],
)
def test_a_perfect_predictor_in_another_form_is_refused_by_name(predict, message):
    with pytest.raises(TrainingError, match=message):
        rt.ablate(GRAPHS, train=returning(predict), **OPTIONS)


def test_a_weaker_one_is_doubted_and_weak_logits_are_not():
    weak = returning(lambda _, hint: torch.nn.functional.logsigmoid(hint / 10 - 0.1))
    assert figures(rt.ablate(GRAPHS, train=weak, **OPTIONS), "doubtful-logits") == {
        "resemble": "log-probabilities"
    }
    result = rt.ablate(GRAPHS, train=returning(lambda _, hint: hint - 10), **OPTIONS)
    assert "doubtful-logits" not in codes(result)


def test_the_test_graphs_cannot_be_shuffled():
    def train(training, validation, test, seed):
        return torch.cat([batch.truth for batch in test.loader(shuffle=True)])

    with pytest.raises(TrainingError, match=r"test\.loader cannot shuffle"):
        rt.ablate(GRAPHS, train=train, **OPTIONS)


@pytest.mark.parametrize("metric", [None, roc_auc_score])
def test_a_margin_in_points_is_refused_before_any_training(metric, trained):
    with pytest.raises(ValueError, match=r"For 1 point, give 0\.01"):
        rt.ablate(GRAPHS, margin=1, metric=metric, **OPTIONS)
    assert trained == []


def test_what_train_adds_to_a_dict_is_kept_and_reaches_no_other_training(tmp_path):
    history, nested, lists, best, seen = {}, {}, {}, {}, []

    def train(training, validation, test, seed):
        seen.append(len(best))
        best["weights"] = torch.ones(1)
        history[seed] = 0.5
        nested.setdefault("scores", {})[seed] = 0.5
        lists.setdefault("seeds", []).append(seed)
        return torch.cat([graph.truth for graph in test])

    (seeds,) = rt.ablate(GRAPHS, train=train, out=tmp_path, **OPTIONS).seeds["models"]
    assert history == nested["scores"] == dict.fromkeys(seeds, 0.5)
    assert (lists, list(best)) == ({"seeds": seeds}, ["weights"])
    # Its own log is no change of the function, and no state that it starts from.
    grown = rt.ablate(GRAPHS, train=train, out=tmp_path, seeds=2, **OPTIONS)
    assert (len(history), len(nested["scores"]), seen) == (4, 4, [0] * 4)
    assert "code-changed" not in codes(grown)


@pytest.mark.parametrize("kind", [list, tuple])
def test_no_state_in_a_dict_reaches_another_fold_or_run(kind):
    cache, found = {}, []

    def train(training, validation, test, seed):
        found.append("graphs" in cache)
        cache.setdefault("graphs", kind(training))
        return torch.cat([graph.truth for graph in test])

    for _ in range(2):
        rt.ablate(GRAPHS, train=lambda *given: train(*given), **OPTIONS)
    assert (found, list(cache)) == ([False] * 4, ["graphs"])


def test_the_log_of_a_dict_that_was_dropped_is_let_go():
    def run():
        cache = {}

        def train(training, validation, test, seed):
            cache["weights"] = torch.ones(1)
            return torch.cat([graph.truth for graph in test])

        rt.ablate(GRAPHS, train=train, **OPTIONS)
        return weakref.ref(cache["weights"])

    first = run()
    gc.collect()
    run()
    assert first() is None


def test_the_classes_one_and_two_rank_as_well_as_any_numbers():
    result = rt.ablate(
        GRAPHS, train=returning(lambda truth, _: truth + 1), metric="roc_auc", **OPTIONS
    )
    assert result.scores("none") == pytest.approx([1, 1])


def test_a_function_that_changed_between_two_arms_is_doubted_in_the_result(tmp_path):
    options = {**OPTIONS, "out": tmp_path}
    rt.ablate(GRAPHS, train=returning(lambda truth, _: truth), **options)
    options["arms"] = ["none", "ring-features"]
    with pytest.warns(UserWarning, match="have changed since"):
        rt.ablate(GRAPHS, train=returning(lambda _, hint: hint), **options)
    result = rt.AblationResult.load(tmp_path)
    assert figures(result, "code-changed") == {"trainings": 2}
    assert "have changed since" in rt.ablation.write_report(result, tmp_path)[0].read_text("utf-8")
