"""A metric is one object, which knows its name, its direction and what it reads."""

import inspect
import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import average_precision_score, recall_score

from ...inputs.arguments import check_choice
from ...support.typing import Array
from . import bootstrap

Function = Callable[[Array, Array], Any]

_CLASSES = ("classification", "multilabel")
_FOR_LABELS = "y_pred", "labels_pred", "y2"  # What scikit-learn calls predicted classes.
_POINT = 0.01
_ROUNDING = 1e-9
_MOST_DECIMALS = 8  # Past these, a number gets an exponent.
_PROBED_ITEMS = 1000
_SHIFTED_ITEMS = 200


@dataclass(frozen=True)
class Metric:
    """Scores predictions against targets.

    Targets are class numbers, or rows of numbers in which NaN is a missing label. A model's
    outputs are rows of probabilities, or of continuous values.
    """

    name: str
    label: str
    higher_is_better: bool = True
    in_percent: bool = False
    # It gives NaN where it is undefined. A record keeps no function of a caller.
    function: Function | None = field(default=None, compare=False)
    tasks: tuple[str, ...] = _CLASSES
    reads_classes: bool = False  # The likeliest class, in place of probabilities.
    # Each item's own score. Only a metric that is the mean of those has it.
    by_item: Function | None = field(default=None, compare=False)
    # As in `bootstrap`. Without it, `function` is called for each resample.
    by_counts: Callable[[Array, Array, Array], Array] | None = field(default=None, compare=False)
    centre: str = "mean"  # NumPy's function for the constant that scores best on a regression.
    in_target_units: bool = False  # So the widest of several targets decides it.
    only_ranks: bool = False  # It reads only the order of the predictions.
    # For constant predictions, on which a correlation is undefined.
    chance: float = field(default=math.nan, compare=False)
    probes: tuple[str, ...] = ()  # A function's scores on fixed inputs, which tell it from others.
    decimals: int | None = None  # Of a run's figures, in the unit that is shown.

    @property
    def sign(self) -> int:
        """Turns a difference of scores into a gain."""
        return 1 if self.higher_is_better else -1

    @property
    def scale(self) -> int:
        """Turns a score into the number that is shown."""
        return 100 if self.in_percent else 1

    @property
    def unit(self) -> str:
        """What follows a difference."""
        return " points" if self.in_percent else ""

    def show(self, value: float, sign: str = "", digits: int = 4) -> str:
        """Format a score or a difference."""
        if self.in_percent:
            return with_decimals(100 * value, self.decimals or 1, sign)
        if self.decimals is None:
            return f"{value:{sign}.{digits}g}"
        return with_decimals(value, self.decimals, sign)

    def show_margin(self, margin: float) -> str:
        """Format a margin with its unit. It is a setting, which a run's decimals must not round."""
        shown = f"{self.scale * margin:.4g}"
        if self.in_percent and shown.isdigit():
            shown += ".0"
        return shown + self.unit

    def show_spread(self, scores: list[float]) -> str:
        """Format the mean of `scores`, with their standard deviation if there are several."""
        mean = self.show(float(np.mean(scores)))
        if len(scores) < 2:
            return mean
        return f"{mean} ± {self.show(float(np.std(scores, ddof=1)), '', 2)}"

    def predictions(self, outputs: Array, task: str) -> Array:
        """Give what the metric reads of a model's `outputs`."""
        if task == "classification":
            if self.reads_classes:
                return outputs.argmax(axis=1)
            return outputs[:, 1] if outputs.shape[1] == 2 else outputs
        return (outputs > 0.5).astype(np.int64) if self.reads_classes else outputs

    def score(self, targets: Array, predictions: Array) -> float:
        """Give the score, or NaN where it is undefined."""
        assert self.function is not None
        if not len(targets):
            return math.nan
        if math.isfinite(self.chance) and _is_constant(predictions) and not _is_constant(targets):
            return self.chance
        return float(self.function(targets, predictions))

    def score_or_nan(self, targets: Array, predictions: Array) -> float:
        """Score a part of the data, which a caller's function may refuse."""
        try:
            return self.score(targets, predictions)
        except (ValueError, ZeroDivisionError):
            return math.nan

    def resampled(self, targets: Array, predictions: Array, counts: Array) -> Array:
        """Score each resample, of which a column of `counts` says how often it has each item."""
        if self.by_counts is not None:
            return self.by_counts(targets, predictions, counts)
        drawn = (np.repeat(np.arange(len(each)), each.astype(np.int64)) for each in counts.T)
        return np.array([self.score_or_nan(targets[rows], predictions[rows]) for rows in drawn])

    def default_margin(self, constant: float, perfect: float = 0.0) -> float:
        """Give one point, or a hundredth of the way from the constant predictor to no error."""
        if self.in_percent:
            return _POINT
        return float(f"{_POINT * abs(constant - perfect):.2g}") or _POINT


def with_decimals(value: float, decimals: int, sign: str = "") -> str:
    """Format a number. One that rounds to 0 keeps its sign, unless it is a tie up to rounding."""
    if decimals > _MOST_DECIMALS:
        return f"{value:{sign}.2e}"
    return f"{round(value, decimals + 8) + 0.0:{sign}.{decimals}f}"


def check_margin_of_shares(margin: float | None) -> None:
    """Refuse a margin that was meant in points, for scores that end at 1."""
    if margin is not None and margin >= 1:
        raise ValueError(
            f"margin is {margin:g}, but these scores are shares of 1, so no gain could pass it. "
            f"For {margin:g} {'point' if margin == 1 else 'points'}, give {margin / 100:g}."
        )


def _is_constant(rows: Array) -> bool:
    return bool((rows == rows[0]).all())


def _by_column(score: Function, targets: Array, predictions: Array) -> float:
    """Average over the labels on which `score` is defined, each without its missing rows."""
    if targets.ndim == 1:
        return score(targets, predictions)
    known = ~np.isnan(targets)
    scores = [
        score(targets[rows, column], predictions[rows, column])
        for column, rows in enumerate(known.T)
        if rows.any()
    ]
    defined = [each for each in scores if not math.isnan(each)]
    return float(np.mean(defined)) if defined else math.nan


def _ranking(score: Function, targets: Array, predictions: Array) -> float:
    if targets.ndim < predictions.ndim:  # Each of several classes against the rest.
        targets = (targets[:, None] == np.arange(predictions.shape[1])).astype(np.float64)
    return _by_column(partial(_if_two_classes, score), targets, predictions)


def _if_two_classes(score: Function, targets: Array, predictions: Array) -> float:
    return score(targets, predictions) if targets.min() < targets.max() else math.nan


def _area(targets: Array, scores: Array) -> float:
    # Mann and Whitney's form, which spares each label scikit-learn's checks.
    positives = targets.sum()
    wins = rankdata(scores)[targets == 1].sum() - positives * (positives + 1) / 2
    return wins / positives / (len(targets) - positives)


def _mean_recall(targets: Array, classes: Array) -> float:
    return recall_score(targets, classes, labels=np.unique(targets), average="macro")


def _accuracy(targets: Array, classes: Array) -> float:
    return np.mean(targets == classes)


def _all_right(targets: Array, classes: Array) -> Array:
    """Return for each item whether all of its known labels are right."""
    is_right = (targets == classes) | np.isnan(targets)
    return is_right.reshape(len(targets), -1).all(axis=1)


def _has_label(targets: Array) -> Array:
    return np.logical_not(np.isnan(targets).reshape(len(targets), -1).all(axis=1))


def _subset_accuracy(targets: Array, classes: Array) -> float:
    is_right = _all_right(targets, classes)[_has_label(targets)]
    return float(np.mean(is_right)) if len(is_right) else math.nan


def _resampled_subset_accuracy(targets: Array, classes: Array, counts: Array) -> Array:
    wanted = np.where(_has_label(targets), 1, np.nan)
    return bootstrap.accuracy(wanted, _all_right(targets, classes), counts)


def _errors(targets: Array, values: Array) -> Array:
    return np.abs(targets.astype(np.float64) - values)


def _mean_error(power: int, targets: Array, values: Array) -> float:
    errors = _errors(targets, values)[~np.isnan(targets)]
    return np.mean(errors**power) ** (1 / power) if len(errors) else math.nan


def _relative_error(targets: Array, values: Array) -> float:
    size = _mean_error(2, targets, np.zeros_like(values))
    return _mean_error(2, targets, values) / size if size else math.nan


def _resampled_relative_error(targets: Array, values: Array, counts: Array) -> Array:
    sizes = bootstrap.mean_error(2, targets, np.zeros_like(values), counts)
    return bootstrap.mean_error(2, targets, values, counts) / np.where(sizes > 0, sizes, np.nan)


def _share(name: str, label: str, function: Function, by_counts: Any, **more: Any) -> Metric:
    return Metric(name, label, True, True, function, by_counts=by_counts, **more)


def _absolute_error(name: str, label: str, in_target_units: bool) -> Metric:
    return Metric(
        name,
        label,
        higher_is_better=False,
        function=partial(_mean_error, 1),
        tasks=("regression",),
        by_item=_errors,
        by_counts=partial(bootstrap.mean_error, 1),
        centre="median",
        in_target_units=in_target_units,
    )


METRICS = {
    metric.name: metric
    for metric in (
        _share(
            "accuracy",
            "accuracy",
            _subset_accuracy,
            _resampled_subset_accuracy,
            reads_classes=True,
            by_item=_all_right,
        ),
        _share(
            "label_accuracy",
            "mean accuracy of the labels",
            partial(_by_column, _accuracy),
            bootstrap.accuracy,
            reads_classes=True,
            by_item=np.equal,
        ),
        _share(
            "balanced_accuracy",
            "balanced accuracy",
            partial(_by_column, partial(_if_two_classes, _mean_recall)),
            bootstrap.balanced_accuracy,
            reads_classes=True,
        ),
        _share("roc_auc", "ROC-AUC", partial(_ranking, _area), bootstrap.roc_auc, only_ranks=True),
        _share(
            "average_precision",
            "average precision",
            partial(_ranking, average_precision_score),
            bootstrap.average_precision,
            only_ranks=True,
        ),
        _absolute_error("mae", "mean absolute error", in_target_units=True),
        Metric(
            "rmse",
            "root mean squared error",
            higher_is_better=False,
            function=partial(_by_column, partial(_mean_error, 2)),
            tasks=("regression",),
            by_counts=bootstrap.rmse,
            in_target_units=True,
        ),
        _absolute_error(
            "scaled_mae", "mean absolute error in standard deviations", in_target_units=False
        ),
        Metric(
            "relative_error",
            "relative error",
            higher_is_better=False,
            function=_relative_error,
            tasks=("regression",),
            by_counts=_resampled_relative_error,
        ),
    )
}
_DEFAULTS = {"classification": "accuracy", "multilabel": "roc_auc", "regression": "mae"}


def choose_metric(metric: Any, task: str, targets: Array) -> Metric:
    """Give the metric of this name, the `task`'s default one, or one made of a function."""
    if callable(metric):
        return _from_function(metric, task, targets)
    chosen = METRICS[
        check_choice("metric", _DEFAULTS[task] if metric is None else metric, *METRICS)
    ]
    if task not in chosen.tasks:
        fitting = ", ".join(name for name, each in METRICS.items() if task in each.tasks)
        raise ValueError(
            f"The metric {chosen.name} cannot score {task}. Use {fitting}, or set the task."
        )
    if chosen.name == "scaled_mae":
        forms = "function", "by_item", "by_counts"
        scaled: Any = {
            key: partial(_scaled, getattr(chosen, key), spreads(targets)) for key in forms
        }
        return replace(chosen, **scaled)
    return chosen


def spreads(targets: Array) -> Array:
    """Give the standard deviation of each target. A constant one gets the largest of the others."""
    known = [column[~np.isnan(column)].astype(np.float64) for column in targets.T]
    found = np.array([column.std() if len(column) else 0.0 for column in known])
    return np.where(found > 0, found, found.max() or 1.0)


def _scaled(score: Any, scales: Array, targets: Array, predictions: Array, *more: Array) -> Any:
    return score(targets / scales, predictions / scales, *more)


def depends_on_positive(metric: Metric, targets: Array, task: str) -> bool:
    """Tell whether swapping the two classes, in labels and outputs alike, changes the score."""
    targets = targets[_spread_rows(targets, _PROBED_ITEMS)]
    noise = np.random.default_rng(0).random(targets.shape)
    chances, scores = 0.3 * np.nan_to_num(targets) + 0.7 * noise**2, []
    for labels, second in ((targets, chances), (1 - targets, 1 - chances)):
        outputs = np.stack([1 - second, second], axis=1) if task == "classification" else second
        scores.append(metric.score_or_nan(labels, metric.predictions(outputs, task)))
    return not math.isclose(*scores, rel_tol=1e-6)


def perfect_outputs(targets: Array, task: str) -> Array:
    """Give the outputs of a model that is always right, and not quite sure."""
    if task == "regression":
        return np.nan_to_num(targets)
    if task == "multilabel":
        return 0.1 + 0.8 * np.nan_to_num(targets)
    classes = int(targets.max()) + 1
    return 0.1 / classes + 0.9 * np.eye(classes)[targets]


def takes_labels(metric: Any) -> bool:
    """Return True if a metric of classes reads the likeliest class, and not the probabilities.

    Our own metrics and scikit-learn's scorers say so themselves, and its functions by the name of
    their second argument. Any other function gets probabilities.
    """
    if not callable(metric):
        return metric in METRICS and METRICS[metric].reads_classes
    if _is_scorer(metric):
        return bool(re.search(r"response_method=\W?'predict'", repr(metric)))
    if not _is_of_sklearn(metric):
        return False
    function = metric.func if isinstance(metric, partial) else metric
    predictions = list(inspect.signature(function).parameters)[1]
    reads_numbers = "regression" in function.__module__ or "log_loss" in function.__name__
    return predictions in _FOR_LABELS and not reads_numbers


def _from_function(function: Any, task: str, targets: Array) -> Metric:
    """Make a metric of a function or a scorer. Right and shuffled outputs show its direction."""
    name = getattr(function, "__name__", None) or type(function).__name__
    reads_classes = task in _CLASSES and takes_labels(function)
    is_of_sklearn = _is_of_sklearn(function)
    is_plain = not (is_of_sklearn or reads_classes)
    if _is_scorer(function):
        name = _scorer_name(function)
        function = partial(_call_scorer, function, task)
    label = "score" if name in ("<lambda>", "partial") else name
    metric = Metric(
        f"{name}()" if name in METRICS else name,
        label,
        function=partial(_called, function, task, is_of_sklearn),
        tasks=(task,),
        reads_classes=reads_classes,
    )
    right = perfect_outputs(targets, task)
    if task in _CLASSES:
        # A model's probabilities all differ. A function of labels, such as the Rand index, then
        # sees a class in each, and is refused below.
        right = _jittered(right, task)
    wrong = right[np.random.default_rng(0).permutation(len(right))] if len(right) > 8 else right
    wrong = np.roll(wrong, 1, axis=0)
    try:
        best, poor = (metric.score(targets, metric.predictions(x, task)) for x in (right, wrong))
    except (TypeError, ValueError) as error:
        raise _unusable(metric, f"Calling it failed: {error}", is_plain) from error
    if not abs(best - poor) > (_ROUNDING if task in _CLASSES else 0):
        raise _unusable(metric, "It gives right and shuffled predictions the same score.", is_plain)
    return replace(
        metric,
        higher_is_better=best > poor,
        chance=_chance(metric, targets, right),
        probes=_probes(metric, targets, right),
    )


def _unusable(metric: Metric, failure: str, is_plain: bool) -> ValueError:
    text = f"metric must be a function (targets, predictions) of a number. {failure.rstrip('.')}."
    if metric.tasks[0] in _CLASSES and is_plain:
        text += (
            " It gets probabilities. If it needs classes, pass "
            "metric=sklearn.metrics.make_scorer(function)."
        )
    elif metric.tasks[0] == "classification" and metric.reads_classes:
        text += " To score each column of one-hot rows on its own, pass task='multilabel'."
    return ValueError(text)


def _is_scorer(metric: Any) -> bool:
    return type(metric).__module__.startswith("sklearn.")


def _scorer_name(scorer: Any) -> str:
    """Return the name of a scorer's function, with scikit-learn's prefix if it is negated."""
    named = re.match(r"make_scorer\((?:functools.partial\(<function )?(\w+)", repr(scorer))
    prefix = "neg_" if "greater_is_better=False" in repr(scorer) else ""
    return prefix + (named[1] if named else "score")


class _Regressor(BaseEstimator):
    """Stands for the model that a scorer asks for predictions. Its input is those predictions."""

    def predict(self, predictions: Array) -> Array:
        return predictions


class _Classifier(ClassifierMixin, _Regressor):
    def __init__(self, classes_: Array) -> None:
        self.classes_ = classes_

    def predict_proba(self, chances: Array) -> Array:
        return np.stack([1 - chances, chances], axis=1) if chances.ndim == 1 else chances


def _call_scorer(scorer: Any, task: str, targets: Array, predictions: Array) -> Any:
    model = _Regressor()
    if task in _CLASSES and targets.ndim == 2:
        model = _Classifier(np.eye(targets.shape[1], dtype=np.int64))
    elif task in _CLASSES:
        count = predictions.shape[1] if predictions.ndim == 2 else max(2, int(targets.max()) + 1)
        model = _Classifier(np.arange(count))
    return scorer(model, predictions, targets)


def _jittered(probabilities: Array, task: str) -> Array:
    noise = np.random.default_rng(0).uniform(1, 1.01, probabilities.shape)
    jittered = probabilities * noise
    return jittered / jittered.sum(axis=1, keepdims=True) if task == "classification" else jittered


def _spread_rows(targets: Array, count: int) -> Array:
    """Choose `count` items evenly by their target, so that a rare class is among them."""
    order = np.argsort(np.nansum(targets.reshape(len(targets), -1), axis=1), kind="stable")
    return order[np.linspace(0, len(order) - 1, count).round().astype(np.int64)]


def _chance(metric: Metric, targets: Array, right: Array) -> float:
    """Average over all rotations of the `right` outputs, which gives a correlation just 0."""
    rows, (task,) = _spread_rows(targets, min(len(targets), _SHIFTED_ITEMS)), metric.tasks
    constant = metric.predictions(np.tile(right.mean(axis=0), (len(rows), 1)), task)
    if not math.isnan(metric.score_or_nan(targets[rows], constant)):
        return math.nan
    predictions = metric.predictions(right[rows], task)
    rotated = (np.roll(predictions, shift, axis=0) for shift in range(len(rows)))
    return round(float(np.mean([metric.score_or_nan(targets[rows], x) for x in rotated])), 6) + 0.0


def _probes(metric: Metric, targets: Array, right: Array) -> tuple[str, ...]:
    """Score ever noisier outputs, on few items and on many, to tell two functions of one name."""
    generator, scores, (task,) = np.random.default_rng(0), [], metric.tasks
    for size, noise in product((_PROBED_ITEMS, 100, 30), (0.1, 0.6, 0.8, 0.95, 1.0, 1.0)):
        rows = generator.permutation(_spread_rows(targets, size))
        other = generator.uniform(right.min(axis=0), right.max(axis=0), right[rows].shape)
        outputs = (1 - noise) * right[rows] + noise * other
        if task == "classification":
            outputs /= outputs.sum(axis=1, keepdims=True)
        try:
            scores.append(metric.score(targets[rows], metric.predictions(outputs, task)))
        except Exception:  # It may need more items than that.
            scores.append(math.nan)
    return tuple(f"{score:.6g}" for score in scores)


def _called(
    function: Function, task: str, is_of_sklearn: bool, targets: Array, predictions: Array
) -> float:
    def score(*columns: Array) -> Any:
        found = function(*columns)
        return getattr(found, "statistic", found)  # SciPy's correlations come with a p-value.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of resamples that lack a class, thousands of times.
        if task == "multilabel" and is_of_sklearn and not np.isnan(targets).any():
            with suppress(ValueError):  # As from F1, whose default is for one label.
                if math.isfinite(whole := score(targets, predictions)):
                    return whole
        if targets.ndim == 2 and (task == "multilabel" or np.isnan(targets).any()):
            return _by_column(score, targets, predictions)
        if task == "regression" and targets.shape[1] == 1:
            return score(targets[:, 0], predictions[:, 0])
        return score(targets, predictions)


def _is_of_sklearn(function: Function) -> bool:
    """Return True for a metric of scikit-learn, which has its own rule for several labels."""
    inner = function.func if isinstance(function, partial) else function
    return (getattr(inner, "__module__", None) or "").startswith("sklearn.")
