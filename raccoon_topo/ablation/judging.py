"""`judge`: the three questions for scores that were made elsewhere. It needs no torch."""

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from .. import __version__
from ..inputs.arguments import check_choice, check_flag, check_int, check_number
from ..support.text import file_title
from ..support.typing import Array
from . import doubts
from .arms import BUILT_IN, FOR_CELLS, ROLES, BuiltIn
from .doubts import Doubt
from .verdict.design import as_many, find_reference
from .verdict.metrics import METRICS, Metric, check_margin_of_shares
from .verdict.record import STORED, ArmRecord, Evidence, Record
from .verdict.result import AblationResult
from .verdict.score_table import ScoreTable
from .words import CELLS, RINGS, Words

_MOST_USUAL_FOLDS = 10  # More are seldom one cross-validation.
_LARGEST_MARGIN = 0.1  # Beside percentages, a larger one was meant in points.
_SHARED_NAMES = {CELLS.arm, *BUILT_IN}  # They do not show which of the two is the reference.


def judge(
    scores: Any,
    *,
    metric: str | None = None,
    higher_is_better: bool | None = None,
    roles: Mapping[str, str] | None = None,
    margin: float | None = None,
    test_ratio: float | None = None,
    name: str | None = None,
    sheet: str | None = None,
) -> AblationResult:
    """Answer an ablation's questions from a table of test scores that were made elsewhere.

    The questions are those of `ablate`: whether rings help, whether any cells would do, and whether
    cells are needed at all. This function trains nothing, and does not import torch.

    Parameters
    ----------
    scores : pandas.DataFrame, path of a CSV, .xlsx or .parquet file, list of dict, or dict of lists
        A table with a row for each training. It has the columns ``arm`` and ``score``, and any of
        ``repeat``, ``fold`` and ``seed``. All arms need the same folds and seeds. A column
        ``fold`` with up to ten values means a cross-validation, which ``repeat`` repeats. With
        seeds alone, all rows share one test set. There is then a verdict only on an accuracy, with
        the number of test items in a column ``items``. The notes list further columns.
    metric : str, optional
        The name of the metric, as in `ablate`, or any other name together with `higher_is_better`.
        It is required unless the table has a column ``metric``.
    higher_is_better : bool, optional
        Whether a higher score is better. Only a metric that is not built in needs it.
    roles : dict of str to str, optional
        The role of each arm, as in `Arm`. An arm with a built-in name, such as ``rings``, ``none``,
        ``random`` or ``ring-features``, has its role already. An arm with the role ``"reference"``
        makes the questions about its cells and not about the rings. So does an arm named ``cells``,
        unless another is named ``rings``. Any other arm is a baseline.
    margin : float, optional
        The largest difference between two arms' scores that counts as none. For an accuracy or an
        area under a curve, the default is 0.01, which is one point. For another metric, it is 1% of
        the table's column ``constant``, or else of the largest mean score of an arm. An arm with
        over twice the error of both the reference and ``none`` does not count there.
    test_ratio : float, optional
        The size of a test set divided by that of the rest of the data. It is required for
        several test sets that are no cross-validation of up to ten folds, such as random splits.
    name : str, optional
        The dataset's name in the result. By default it comes from a column ``dataset``, or from the
        name of the file.
    sheet : str, optional
        The sheet of a workbook to read, if several have the columns.

    Returns
    -------
    AblationResult
        The answers and the comparisons, without learning curves.

    Notes
    -----
    The table may have these further columns. `AblationResult.to_frame` writes them, so that judging
    its table gives the run's own intervals.

    - ``metric``, ``role``, ``margin`` and ``test_ratio`` stand for the arguments. If
      ``roles_complete`` is true, an arm without a role is a baseline, whatever its name.
    - ``test_set`` says which repeats and folds test the same items.
    - ``cells`` and ``ring_overlap`` are an arm's number of cells, and the share of them that the
      reference has too.
    - ``constant`` is the constant predictor's score, and ``at_chance`` says that an arm did not
      clearly beat it.
    - ``items`` is the number of distinct test items. Without it, differences that are all equal get
      no interval.
    - ``late_gain`` is how much an arm's score still rose in the last fifth of the epochs, or 0.
    - ``item_variances`` has the variance over test items of an arm's difference from each arm, and
      ``regions`` the number of regions of one graph, if it is over those.
    - ``observed`` is the share of the flows that the model saw.

    Accuracies may all be percentages. The ``constant`` must then be one too, while a margin is
    always a share of 1.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> result.findings["help"].answer
    'yes'
    """
    if higher_is_better is not None:
        higher_is_better = check_flag("higher_is_better", higher_is_better)
    table = ScoreTable(scores, sheet)
    name = name or table.text("dataset")
    metric, own_metric = _metric(metric, table.text("metric"), higher_is_better)
    by_arm, test_sets = table.by_arm()
    scale = _scale(metric, np.array(list(by_arm.values())))
    arms = {arm: _arm(table, arm, np.array(rows), scale) for arm, rows in by_arm.items()}
    constant = _constant(table, metric, scale)
    items = _number(table, "items")
    fixed_split = max(test_sets) == 0
    test_ratio, folds = _test_ratio(table, test_ratio, fixed_split)
    notes = [doubts.percentages()] if scale == 100 else []
    all_roles, words = _roles(table, roles or {})
    variances = _item_variances(table)
    regions = _number(table, "regions")
    evidence = Evidence(
        trained_by="table",
        reference=words.noun,
        test_sets=test_sets,
        fixed_split=fixed_split,
        items=check_int("items", round(items), 1) if items else None,
        metric=own_metric,
        constant_scores=None if constant is None else [constant],
        withheld=_doubt(table, "withheld"),
        unread_features=_doubt(table, "unread_features"),
        cross_validation=folds,
        variances=variances,
        regions=check_int("regions", round(regions), 2) if regions and variances else None,
        notes=[*table.doubts, *notes],
    )
    dataset = str(name or _file_name(scores))
    settings = {
        "dataset": dataset,
        "arms": {arm: f"It has the role {role}." for arm, role in all_roles.items()},
        "roles": all_roles,
        "phrases": _phrases(all_roles, words),
        "repeats": 1,
        "folds": len(test_sets),
        "seeds": len(by_arm[table.arms[0]][0]),
        "metric": metric,
        "margin": _margin(table, margin, metric, scale),
    }
    # Beside another metric, a column of this name may be anything.
    if metric == "relative_error" and (observed := _number(table, "observed", most=1)):
        settings["observed"] = observed
    if name not in (None, "dataset"):  # It is all that tells `pool` of the same data.
        settings["data_digest"] = f"of {dataset}"
    measure = Metric(metric, **own_metric) if own_metric else METRICS[metric]
    versions = {"raccoon-topo": __version__}
    return AblationResult(
        Record(dataset, measure, arms, settings, evidence, test_ratio, versions=versions)
    )


def _folded(name: str | None) -> str | None:
    return name and name.casefold()


def _file_name(scores: Any) -> str:
    return file_title(scores) if isinstance(scores, str | PathLike) else "scores"


def _arm(table: ScoreTable, arm: str, scores: Array, scale: int) -> ArmRecord:
    """Make the record of an arm that has these `scores` by fold and seed."""
    late_gain = _number(table, "late_gain", arm)
    return ArmRecord(
        test_scores=(scores.mean(axis=1) / scale).tolist(),
        seed_scores=(scores / scale).tolist(),
        cells=_number(table, "cells", arm),
        ring_overlap=_number(table, "ring_overlap", arm, most=1),
        late_gain=late_gain / scale if late_gain else None,
        at_chance=table.flag("at_chance", arm) or None,
    )


def _constant(table: ScoreTable, metric: str, scale: int) -> float | None:
    """Give the constant predictor's score, which must be written as the other scores are."""
    constant = _number(table, "constant", least=0 if metric in METRICS else -np.inf)
    if constant is None:
        return None
    if table.has_percent_signs("constant"):
        return constant
    # Only the average precision of a rare class is often under 1% for a constant.
    is_low = scale == 100 and 0 < constant < 1 and metric != "average_precision"
    if _is_share(metric) and (constant > scale or is_low):
        form = "percentages" if scale == 100 else "shares of 1"
        raise ValueError(
            f"The scores are {form}, but the column constant has {constant:g}. Write all as "
            "shares of 1."
        )
    return constant / scale


def _margin(table: ScoreTable, given: float | None, metric: str, scale: int) -> float | None:
    margin = _number(table, "margin") if given is None else check_number("margin", given)
    if margin == 0:
        raise ValueError("margin must be above 0: no run can show that two arms are equal.")
    if _is_share(metric):
        check_margin_of_shares(margin)
    in_percent = scale == 100 or (_is_share(metric) and table.has_percent_signs("score"))
    if in_percent and margin and margin > _LARGEST_MARGIN:
        raise ValueError(
            f"The scores are percentages, but margin is always a share of 1, so {margin:g} would "
            f"be {100 * margin:g} points. For {margin:g} points, give {margin / 100:g}."
        )
    return margin


def _is_share(metric: str) -> bool:
    return metric in METRICS and METRICS[metric].in_percent


def _test_ratio(
    table: ScoreTable, given: float | None, fixed_split: bool
) -> tuple[float, int | None]:
    """Return the ratio, and the number of folds if it is that of a cross-validation."""
    ratio = _number(table, "test_ratio") if given is None else given
    if ratio is not None:
        if fixed_split and not table.has("test_set"):
            raise ValueError(
                "A test_ratio is given, but all rows seem to share one test set. If each seed has "
                "its own split, call that column fold. If not, leave test_ratio out."
            )
        return float(check_number("test_ratio", ratio)), None
    if fixed_split:
        return 1.0, None
    folds = table.folds_by_repeat()
    if min(folds) < 2 or max(folds) > _MOST_USUAL_FOLDS:
        raise ValueError(
            "The intervals depend on how large the test sets are, and only a column fold with 2 to "
            f"{_MOST_USUAL_FOLDS} values, which a column repeat may repeat, is taken for a "
            "cross-validation. State test_ratio (--test-ratio), the size of a test set over that "
            "of the rest: 0.25 for splits of 80 and 20%, or 1 / (k - 1) for k folds."
        )
    return 1 / (min(folds) - 1), min(folds)


def _item_variances(table: ScoreTable) -> list[list[float]] | None:
    """Read the variance over test items of each difference, which `to_frame` wrote."""
    texts = [table.text("item_variances", arm) for arm in table.arms]
    if None in texts:
        return None
    try:
        rows = [[float(json.loads(text)[arm]) for arm in table.arms] for text in texts]
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            "The column item_variances does not fit the arms, as after one was renamed. Delete the "
            "column, or keep the names and give roles."
        ) from None
    # The constant predictor comes last. The column at_chance says who is no better.
    return [*rows, [0.0] * len(rows)]


def _doubt(table: ScoreTable, column: str) -> Doubt | None:
    """Read a doubt that `to_frame` wrote as a sentence."""
    text = table.text(column)
    return Doubt(STORED, text) if text else None


def _metric(given: Any, stated: Any, higher: bool | None) -> tuple[str, dict[str, Any] | None]:
    """Give the metric's name, and what the evidence must say of one that is not ours."""
    if _folded(stated) in METRICS and higher is None and given in (None, _folded(stated)):
        stated = _folded(stated)
    if given is None and stated is None:
        raise ValueError(f"Name the metric (--metric): one of {', '.join(METRICS)}, or your own.")
    if not isinstance(name := stated if given is None else given, str):
        raise TypeError(f"metric must be a name, since the scores are given. Got {name!r}.")
    if stated is not None and name != stated:
        raise ValueError(f"The table's metric is {stated}, and not {name}. Leave out one of them.")
    if name in METRICS:
        if higher not in (None, METRICS[name].higher_is_better):
            raise ValueError(f"higher_is_better={higher} contradicts the metric {name}.")
        return name, None
    if higher is None:
        raise ValueError(
            f"The metric {name!r} is none of {', '.join(METRICS)}. Say which way is better, with "
            "higher_is_better=True or False (--better higher or lower)."
        )
    return name, {"label": name, "higher_is_better": higher}


def _scale(metric: str, scores: Any) -> int:
    """Give 100 for shares that were written as percentages."""
    if metric not in METRICS:
        return 1
    if scores.min() < 0 or (METRICS[metric].in_percent and scores.max() > 100):
        raise ValueError(
            f"The scores run from {scores.min():g} to {scores.max():g}, which no {metric} does. "
            "Check the metric. scikit-learn's negated errors need their sign turned."
        )
    if not METRICS[metric].in_percent or scores.max() <= 1:
        return 1
    if scores.min() <= 1:
        raise ValueError("Some scores are over 1 and some are not. Write all as shares of 1.")
    return 100


def _roles(table: ScoreTable, given: Mapping[str, str]) -> tuple[dict[str, Any], Words]:
    """Give each arm's role, and the words for the reference."""
    if unknown := [arm for arm in given if arm not in table.arms]:
        raise ValueError(f"The table has no arm {unknown[0]!r}. It has {', '.join(table.arms)}.")
    stated = {arm: given.get(arm) or _folded(table.text("role", arm)) for arm in table.arms}
    roles = {arm: role and check_choice("A role", role, *ROLES) for arm, role in stated.items()}
    for arm in roles:
        if not roles[arm] and table.has("role") and table.flag("roles_complete", arm):
            roles[arm] = "baseline"
    unsettled = [arm for arm in roles if not roles[arm]]
    if reference := find_reference(roles):
        words = RINGS if roles[reference] == RINGS.role else CELLS
    else:
        names = {arm.casefold() for arm in unsettled}
        # Beside an arm named rings, "cells" may be any other arm.
        is_beside_rings = RINGS.arm in names and not names & (FOR_CELLS.keys() - _SHARED_NAMES)
        words = CELLS if CELLS.arm in names and not is_beside_rings else RINGS
    taken = set(roles.values())
    for arm in unsettled:
        known = _built_in(words).get(arm.casefold())
        roles[arm] = known.role if known and known.role not in taken else "baseline"
    # As in `ablate`, a name makes no control of an arm that is known to have too few or too many.
    reference = find_reference(roles)
    for arm, role in roles.items():
        if role == "control" and reference and not stated[arm]:
            cells = _number(table, "cells", arm), _number(table, "cells", reference)
            if None not in cells and not as_many(*cells):
                roles[arm] = "baseline"
    return roles, words


def _built_in(words: Words) -> Mapping[str, BuiltIn]:
    return BUILT_IN if words is RINGS else FOR_CELLS


def _phrases(roles: Mapping[str, str | None], words: Words) -> dict[str, str]:
    """Give the words for the cells of each arm that has a built-in name, and that arm's role."""
    built_in = {arm: known for arm, known in _built_in(words).items() if arm in roles}
    return {arm: x.phrase for arm, x in built_in.items() if x.phrase and x.role == roles[arm]}


def _number(
    table: ScoreTable, column: str, arm: str | None = None, least: float = 0, most: float = np.inf
) -> Any:
    value = table.number(column, arm)
    return None if value is None else check_number(f"The column {column}", value, most, least)
