import numpy as np
import pytest
from sklearn import metrics
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

from raccoon_topo.ablation.verdict.metrics import METRICS, choose_metric

GENERATOR = np.random.default_rng(0)
LABELS = (GENERATOR.random((200, 4)) < 0.3).astype(float)
LABELS[:, 3] = 0  # Undefined, and so left out.
LABELS[GENERATOR.random((200, 4)) < 0.25] = np.nan
SCORES = (0.3 * np.nan_to_num(LABELS) + 0.7 * GENERATOR.random((200, 4))).round(1)  # With ties.
CLASSES, CHANCES = GENERATOR.integers(3, size=200), GENERATOR.dirichlet(np.ones(3), 200)


def score(metric, targets, outputs, task):
    chosen = choose_metric(metric, task, targets)
    return chosen.score(targets, chosen.predictions(outputs, task))


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("roc_auc", metrics.roc_auc_score),
        ("average_precision", metrics.average_precision_score),
        ("balanced_accuracy", lambda y, p: metrics.balanced_accuracy_score(y, p > 0.5)),
    ],
)
def test_with_missing_labels_a_score_is_scikit_learns_by_column(name, function):
    known = ~np.isnan(LABELS)
    columns = [function(LABELS[known[:, c], c], SCORES[known[:, c], c]) for c in range(3)]
    assert score(name, LABELS, SCORES, "multilabel") == pytest.approx(np.mean(columns))


def test_scores_of_classes_and_values_are_scikit_learns():
    area = metrics.roc_auc_score(CLASSES, CHANCES, multi_class="ovr")
    assert score("roc_auc", CLASSES, CHANCES, "classification") == pytest.approx(area)
    recall = metrics.balanced_accuracy_score(CLASSES, CHANCES.argmax(axis=1))
    assert score("balanced_accuracy", CLASSES, CHANCES, "classification") == pytest.approx(recall)
    error = metrics.root_mean_squared_error(CHANCES, SCORES[:, :3])
    assert score("rmse", CHANCES, SCORES[:, :3], "regression") == pytest.approx(error)
    assert np.isnan(METRICS["roc_auc"].score(np.ones(5), np.arange(5)))


@pytest.mark.parametrize(
    ("function", "task", "higher", "classes"),
    [
        (metrics.f1_score, "classification", True, True),
        (metrics.cohen_kappa_score, "classification", True, True),
        (metrics.make_scorer(lambda y, p: np.mean(y != p)), "classification", False, True),
        (metrics.get_scorer("neg_log_loss"), "classification", True, False),
        (metrics.brier_score_loss, "classification", False, False),
        (metrics.log_loss, "classification", False, False),
        (metrics.mean_squared_error, "classification", False, False),
        (metrics.r2_score, "classification", True, False),
        (
            metrics.make_scorer(metrics.f1_score, response_method=["predict"]),
            "classification",
            True,
            True,
        ),
        (metrics.r2_score, "regression", True, False),
        (metrics.max_error, "regression", False, False),
    ],
)
def test_a_function_has_its_direction_and_its_input(function, task, higher, classes):
    metric = choose_metric(
        function, task, CLASSES % 2 if task == "classification" else SCORES[:, :1]
    )
    assert (metric.higher_is_better, metric.reads_classes) == (higher, classes)


@pytest.mark.parametrize(
    ("metric", "message"),
    [("auc", "must be one of"), ("mae", "cannot score"), (lambda y, p: 1.0, "the same score")],
)
def test_a_metric_that_does_not_fit_is_named(metric, message):
    with pytest.raises(ValueError, match=message):
        choose_metric(metric, "classification", CLASSES)


@pytest.mark.parametrize(("lead", "shown"), [(0.3 - (0.1 + 0.2), "+0.0"), (-0.0004, "-0.0")])
def test_only_a_real_deficit_is_shown_with_a_minus(lead, shown):
    assert METRICS["accuracy"].show(lead, "+") == shown


def test_the_accuracy_of_several_labels_is_scikit_learns_and_their_mean_has_another_name():
    labels, chances = (CHANCES > 0.3).astype(float), SCORES[:, :3]
    of_items = metrics.accuracy_score(labels, chances > 0.5)
    of_labels = 1 - metrics.hamming_loss(labels, chances > 0.5)
    assert of_items < of_labels
    for metric in ("accuracy", metrics.accuracy_score):
        assert score(metric, labels, chances, "multilabel") == pytest.approx(of_items)
    assert score("label_accuracy", labels, chances, "multilabel") == pytest.approx(of_labels)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "function",
    [
        metrics.adjusted_rand_score,
        metrics.normalized_mutual_info_score,
        metrics.v_measure_score,
    ],
)
def test_a_function_of_labels_gets_classes(function, classes):
    labels, chances = CLASSES % classes, CHANCES[:, :classes]
    expected = function(labels, chances.argmax(axis=1))
    assert score(function, labels, chances, "classification") == pytest.approx(expected)


@pytest.mark.parametrize(
    "function",
    [
        lambda *both: metrics.v_measure_score(*both),
        lambda *both: metrics.f1_score(*both),
        lambda y, p: np.mean(y != p),
    ],
)
def test_another_function_that_needs_classes_is_told_how_to_ask_for_them(function):
    with pytest.raises(ValueError, match=r"It gets probabilities.*make_scorer"):
        choose_metric(function, "classification", CLASSES % 2)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        *((name, CLASSES % 2) for name in ("f1", "roc_auc", "average_precision", "neg_log_loss")),
        *((name, CLASSES) for name in ("f1_macro", "roc_auc_ovr", "neg_log_loss")),
        *((name, CHANCES > 0.3) for name in ("f1_micro", "roc_auc", "accuracy")),
        ("neg_mean_absolute_error", CHANCES[:, :1]),
    ],
)
def test_a_scorer_gives_the_score_that_it_gives_a_real_model(name, labels):
    features = GENERATOR.normal(size=(200, 2)) + labels.reshape(200, -1)[:, :1]
    scorer = metrics.get_scorer(name)
    if labels.dtype.kind == "f":
        model = KNeighborsRegressor().fit(features, labels)
        task, outputs = "regression", model.predict(features)
    else:
        model = KNeighborsClassifier(7).fit(features, labels.astype(int))
        task, outputs = "classification", model.predict_proba(features)
    if labels.dtype == bool:
        task, outputs = "multilabel", np.stack([each[:, 1] for each in outputs], axis=1)
        labels = labels.astype(float)
    assert score(scorer, labels, outputs, task) == pytest.approx(scorer(model, features, labels))
