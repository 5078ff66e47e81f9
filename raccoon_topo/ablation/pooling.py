"""`pool`: check that many runs are independent evidence, and take from each what that needs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, count
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.arguments import check_number
from ..support.typing import Array
from ..tables import read_sheet
from ..tables.numbers import missing_names
from ..tables.sheet import Sought, normalize
from . import doubts
from .doubts import Doubt
from .settings import defaults_of, not_default
from .verdict import estimates
from .verdict.design import design_of
from .verdict.estimates import clearly_rose, late_gains, late_scores
from .verdict.pooled import PooledResult
from .verdict.record import PooledArm, PooledRun, PoolRecord, Record
from .verdict.result import AblationResult
from .words import CELLS, RINGS

Records = dict[str, Record]
# By run, from the name of each pooled arm to the name that it has in that run.
OwnNames = dict[str, dict[str, str]]
LateGains = dict[str, dict[str, float]]  # By run, and by arm that was still improving.

_RECIPE = (
    "preset",
    "observed",
    "ring_length",
    "redraw",
    "draws",
    "method",
    *defaults_of("training"),
)
_FROM_DATA = "device", "categorical", "layers_digest"  # These tell no recipe from another.

_WITHOUT_RING_FLAGS = "without ring flags"  # In the stored name of the features of molecules.
_UNNAMED = "dataset", "scores"  # What `ablate` and `judge` call data that has no name.
_DIGITS = range(2, 8)  # With which a table may have been saved.
_LEAST_SHARED = 2 / 3  # A copy may lack some folds.
_LEAST_DISTINCT = 3  # Fewer scores may be among those of another table by chance.


def pool(
    results: Iterable[Any] | Mapping[str, Any], *, groups: Any = None, margin: float = 0.01
) -> PooledResult:
    """Answer an ablation's questions over many datasets at once.

    Each dataset gives one lead of the rings over each other arm: the logarithm of that arm's error
    divided by the error of the rings. For a score where higher is better, the error is 1 minus the
    score. The leads are averaged within each group of datasets, and the confidence interval is the
    t interval over the groups. The page "Many datasets" of the manual says which runs are left out
    or refused.

    Parameters
    ----------
    results : iterable or dict
        The runs, each as an `AblationResult` or as the path of a stored one. A dict also gives each
        run a name. Every run needs an arm with rings, or with its `cells`, and one without cells.
    groups : dict, list, pandas.DataFrame or path, optional
        The group of each dataset. Related datasets, such as tables that share molecules, belong in
        one group, which counts as one piece of evidence. Give a dict by the datasets' names, a list
        in the order of `results`, or a table or its file with the columns ``dataset`` and
        ``group``. By default each dataset is its own group. There must be at least two groups.
    margin : float, default 0.01
        The largest relative fall of the error that counts as none. 0.01 is 1%.

    Returns
    -------
    PooledResult
        The answers, which speak of datasets like these and not of any one of them.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> errors = {"first": [0.50, 0.61], "second": [1.9, 2.4], "third": [31, 39]}
    >>> results = [
    ...     rt.judge({"arm": ["rings", "none"], "score": pair}, metric="mae", name=name)
    ...     for name, pair in errors.items()
    ... ]
    >>> pooled = rt.pool(results)
    >>> pooled.findings["help"].answer
    'yes'
    """
    if not 0 < check_number("margin", margin, 1) < 1:
        raise ValueError("margin must lie between 0 and 1, as 0.01 does for 1% of the error.")
    records, given_names = _named(results)
    group_of = _groups(records, given_names, groups)
    notes = []
    for name in list(records):
        if reason := _unfit(name, records[name]):
            notes.append(doubts.run_left_out(name, reason))
            del records[name]
    if len({group_of[name] for name in records}) < 2:
        lack = "Pooling needs runs from at least two groups of datasets."
        raise ValueError(" ".join([lack, *map(str, notes)]))
    _refuse_twins(records, given_names, None if groups is None else group_of)

    words = RINGS if all(record.words is RINGS for record in records.values()) else CELLS
    roles, own_names, left_out = _match_arms(records, words.role)
    notes += left_out + _differences(records, own_names)
    runs = []
    for name, record in records.items():
        run, is_perfect = _run(name, group_of[name], record, own_names[name])
        runs.append(run)
        if is_perfect:
            notes.append(doubts.perfect_score(name))

    gains = {name: late_gains(record) for name, record in records.items()}
    arms = {}
    still_falling = []
    for arm, role in roles.items():
        in_runs = {name: own_names[name][arm] for name in records}
        on_average, where_flagged = _late_falls(records, gains, in_runs, group_of, margin)
        arms[arm] = _arm(arm, role, records, in_runs, max(on_average, where_flagged))
        if on_average:
            still_falling.append(doubts.error_still_falling(arm, on_average))
    if any(arm.role == "control" and arm.ring_overlap is None for arm in arms.values()):
        notes.append(doubts.overlap_unknown())

    obstacle = None
    idle = [x for x, run in records.items() if design_of(run).reference in estimates.at_chance(run)]
    if idle:  # To leave them out would select by the scores.
        notes.append(doubts.runs_at_chance(idle, words=words))
    if 2 * len(idle) > len(records):
        obstacle = doubts.most_runs_at_chance(idle, words=words)
    notes += _of_runs(records, gains) + still_falling
    return PooledResult(PoolRecord(runs, arms, margin, notes, obstacle))


def _named(results: Any) -> tuple[Records, dict[str, str]]:
    """Return the runs under distinct names, and by those the name that each was given."""
    if isinstance(results, str | PathLike | AblationResult):
        raise TypeError("results must be a list of runs, such as Path('runs').glob('*').")
    given = results.items() if isinstance(results, Mapping) else ((None, x) for x in results)
    named = []
    for name, each in given:
        run = each if isinstance(each, AblationResult) else AblationResult.load(each)
        named.append((str(name or run.dataset), run.record))
    taken = {name for name, _ in named}
    runs: Records = {}
    given_names = {}
    for name, record in named:
        distinct = name
        if name in runs:
            distinct = next(x for n in count(2) if (x := f"{name} ({n})") not in taken)
            taken.add(distinct)
        runs[distinct] = record
        given_names[distinct] = name
    return runs, given_names


def _groups(runs: Records, given_names: dict[str, str], groups: Any) -> dict[str, str]:
    if groups is None:
        return {name: name for name in runs}
    if isinstance(groups, str | PathLike | pd.DataFrame):
        groups = _group_by_name(_read_groups(groups))
    elif isinstance(groups, pd.Series) and not pd.api.types.is_integer_dtype(groups.index):
        groups = _group_by_name(groups.dropna().items())
    elif not isinstance(groups, Mapping):
        groups = list(groups)
        if len(groups) != len(runs):
            raise ValueError(f"There are {len(groups)} groups for {len(runs)} runs. Give one each.")
        groups = dict(zip(runs, groups, strict=True))
    found = {}
    for name, run in runs.items():
        aliases = name, given_names[name], run.dataset
        found[name] = next((groups[alias] for alias in aliases if alias in groups), None)
    if lacking := [name for name, group in found.items() if pd.isna(group) is True]:
        raise ValueError(
            f"There is no group for {doubts.some_of(lacking)}. Give every dataset one."
        )
    return {name: str(group) for name, group in found.items()}


def _read_groups(source: Any) -> list[tuple[str, str]]:
    """Give the dataset and the group of each row of a table that states both."""
    sheet = read_sheet(source, Sought.by_names(("dataset", "group")))
    if not (sheet.has("dataset") and sheet.has("group")):
        raise ValueError("A table of groups needs the columns dataset and group.")
    datasets = sheet.columns[sheet.only_column("dataset")]
    groups = sheet.columns[sheet.only_column("group")]
    # "Kinases" and "kinases" must not count as independent evidence.
    spellings = {normalize(group): group for group in reversed(groups)}
    pairs = zip(datasets, map(normalize, groups), strict=True)
    missing = missing_names(groups)
    return [(dataset, spellings[group]) for dataset, group in pairs if group not in missing]


def _group_by_name(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    groups: dict[Any, Any] = {}
    for dataset, group in pairs:
        if groups.setdefault(dataset, group) != group:
            raise ValueError(f"{dataset} is in two groups. Keep one.")
    return groups


def _unfit(name: str, record: Record) -> str | None:
    """Give a reason to leave a run out that does not depend on its scores."""
    design = design_of(record)
    if design.reference is None or design.none is None:
        raise ValueError(
            f"{name} lacks the arm {record.words.arm} or the arm none. Add it, or leave the run "
            "out."
        )
    if record.arms[design.reference].cells == 0:
        return "it has no rings." if record.words is RINGS else "it has none of these cells."
    withheld = record.evidence.withheld
    return withheld.text if withheld else None


def _match_arms(
    records: Records, reference_role: str
) -> tuple[dict[str, str | None], OwnNames, list[Doubt]]:
    """Find the arms that all runs have, with their roles. They are named as in the first run."""
    keyed = {name: _keyed_arms(record, reference_role) for name, record in records.items()}
    arm_of: dict[tuple[str | None, str], str] = {}
    for arms in keyed.values():
        for key, arm in arms.items():
            arm_of.setdefault(key, arm)
    roles = {}
    own_names: OwnNames = {name: {} for name in records}
    notes = []
    for key, arm in arm_of.items():
        if lacking := [name for name in records if key not in keyed[name]]:
            notes.append(doubts.arm_left_out(arm, lacking))
            continue
        roles[arm] = key[0]
        for name in records:
            own_names[name][arm] = keyed[name][key]
    return roles, own_names, notes


def _keyed_arms(record: Record, reference_role: str) -> dict[tuple[str | None, str], str]:
    """Key the arms that the questions compare by their role, and the others by their name."""
    design = design_of(record)
    roles = {**record.setup.roles, design.reference or "": reference_role}
    for _, control in design.controls:
        roles[control] = "non-rings" if roles[control] == "non-rings" else "control"
    compared = {arm for pair in design.planned for arm in pair}
    keyed: dict[tuple[str | None, str], str] = {}
    for arm in record.arms:
        if arm == design.features and record.evidence.unread_features:
            continue
        key = (roles[arm], "") if arm in compared else ("baseline", arm)
        keyed[key] = arm
    return keyed


def _run(
    name: str, group: str, record: Record, own_names: dict[str, str]
) -> tuple[PooledRun, bool]:
    """Return what the pool keeps of a run, and whether it has a perfect score."""
    metric = record.metric
    scores = {arm: float(np.mean(estimates.scores(record, x))) for arm, x in own_names.items()}
    errors = {arm: _error(score, record) for arm, score in scores.items()}
    is_perfect = min(errors.values()) <= 0
    if is_perfect:
        if not (metric.in_percent and record.evidence.items):
            raise ValueError(
                f"An arm of {name} has an error of {min(errors.values()):.3g}, which has no "
                "logarithm. Pool a metric whose best score is 0 or 1, or leave that run out."
            )
        errors = {arm: max(error, 0.5 / record.evidence.items) for arm, error in errors.items()}
    reference = next(arm for arm, x in own_names.items() if x == design_of(record).reference)
    half_widths = {}
    for arm, own_name in own_names.items():
        difference = estimates.difference(record, own_names[reference], own_name)
        if arm != reference and difference.known:
            # To first order, the logarithm of a ratio is the difference over the mean.
            half_widths[arm] = 2 * difference.half_width() / (errors[reference] + errors[arm])
    run = PooledRun(name, group, metric.name, scores, errors, half_widths, record.setup.observed)
    return run, is_perfect


def _error(score: float, record: Record) -> float:
    return 1 - score if record.metric.higher_is_better else score


def _arm(
    arm: str, role: str | None, records: Records, names: dict[str, str], late_gain: float
) -> PooledArm:
    """Return what the pool keeps of an arm, which has these `names` in the runs."""
    in_runs = [record.arms[names[name]] for name, record in records.items()]
    first_run = next(iter(records.values()))
    return PooledArm(
        role=role,
        phrase=first_run.setup.phrases.get(arm),
        cells=_mean_of_known([each.cells for each in in_runs]),
        ring_overlap=_mean_of_known([each.ring_overlap for each in in_runs]),
        late_gain=late_gain,
    )


def _mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _differences(runs: Records, own_names: OwnNames) -> list[Doubt]:
    """Point out each setting, and each arm's transform, that is not the same in all runs."""
    recipes = {name: _recipe(run, own_names[name]) for name, run in runs.items()}
    notes = []
    for setting in dict.fromkeys(key for recipe in recipes.values() for key in recipe):
        runs_by_value = defaultdict(list)
        for name, recipe in recipes.items():
            runs_by_value[str(recipe.get(setting, "the default"))].append(name)
        if len(runs_by_value) > 1 and setting not in _FROM_DATA:
            notes.append(doubts.recipes_differ(setting, runs_by_value))
    return notes


def _recipe(record: Record, own_names: dict[str, str]) -> dict[str, Any]:
    recipe = {key: record.settings[key] for key in _RECIPE if key in record.settings}
    recipe["the reference"] = record.setup.cells or record.words.noun
    for key, value in record.setup.model.items():
        recipe["model" if key == "name" else key] = value
    if _WITHOUT_RING_FLAGS in (record.setup.features or ""):
        recipe["ring_flags"] = False
    if not record.is_table:
        for arm, own_name in own_names.items():
            # The built-in counts go up to the longest cell, which depends on the data.
            if own_name != CELLS.features or own_name in record.evidence.own_arms:
                recipe[f"the arm {arm}"] = record.setup.arms[own_name]
    return not_default(recipe)


def _of_runs(records: Records, gains: LateGains) -> list[Doubt]:
    """Pass on the runs' doubts that bear on the pooled answer."""
    notes = []
    if improving := [name for name in records if gains[name]]:
        notes.append(doubts.runs_still_improving(improving))
    if extended := [name for name, record in records.items() if record.evidence.earlier_answers]:
        notes.append(doubts.runs_extended(extended))
    return notes


def _late_falls(
    records: Records,
    gains: LateGains,
    arms: dict[str, str],
    group_of: dict[str, str],
    margin: float,
) -> tuple[float, float]:
    """Give the share by which an arm's error still fell at the end, as a mean over the groups.

    `arms` has its name in each run. The first mean is 0 unless it is clear, which one training
    cannot tell but many can. The second counts only the runs that have noticed it themselves.
    """
    falls = defaultdict(list)
    flagged = defaultdict(list)
    for name, record in records.items():
        arm = record.arms[arms[name]]
        if record.has_curves and (scores := late_scores(arm.curves)):
            before, last = (_error(score, record) for score in np.mean(scores, axis=0))
            falls[group_of[name]].append((before - last) / (max(before, last) or 1))
        gain = gains[name].get(arms[name], 0)
        error = _error(float(np.mean(arm.test_scores)), record)
        flagged[group_of[name]].append(gain / (error + gain) if gain else 0)
    means = [float(np.mean(each)) for each in falls.values()]
    on_average = float(np.mean(means)) if clearly_rose(means, margin) else 0.0
    return on_average, float(np.mean(list(map(np.mean, flagged.values()))))


def _refuse_twins(
    records: Mapping[str, Record], given_names: Mapping[str, str], groups: Mapping[str, str] | None
) -> None:
    """Check each two runs that would count as independent.

    A caller who states `groups` has said which runs belong together, whatever their names.
    """
    scores = {name: _sorted_scores(record) for name, record in records.items()}
    for first, second in combinations(records, 2):
        if groups and groups[first] == groups[second]:
            continue
        one = records[first]
        other = records[second]
        is_copy = _has_table(one, other) and _are_copies(scores[first], scores[second])
        if _have_one_digest(one, other, bool(groups)) or is_copy:
            raise ValueError(
                f"{first} and {second} are runs on the same data, and so are no independent "
                "evidence. Leave one out, or put them into one group."
            )
        name = given_names[first]
        if not groups and name == given_names[second] and name not in _UNNAMED:
            raise ValueError(
                f"Two runs are named {name}, so they may be on the same data. Leave one out, give "
                "them other names, or say with groups whether they belong together."
            )


def _has_table(one: Record, other: Record) -> bool:
    """Tell whether only scores can show a copy. Two easy tasks may both score perfectly."""
    return one.is_table or other.is_table


def _have_one_digest(one: Record, other: Record, has_groups: bool) -> bool:
    content = one.evidence.content_digest
    if content and content == other.evidence.content_digest:
        return True
    if one.is_table and has_groups:  # A table's digest is only the name that it states.
        return False
    return one.setup.data_digest is not None and one.setup.data_digest == other.setup.data_digest


def _sorted_scores(record: Record) -> Array:
    """Give the scores of the two arms that every run has, in an order that no sorting changes."""
    design = design_of(record)
    arms = (record.arms[name or ""] for name in (design.reference, design.none))
    return np.array([np.sort(arm.seed_scores, axis=None) for arm in arms])


def _are_copies(one: Array, other: Array) -> bool:
    """Tell whether two runs' scores are the same, up to their rounding and a few missing rows."""
    fewer, more = sorted((one, other), key=np.size)
    if fewer.size < more.size:
        distinct = min(len(set(scores)) for scores in fewer)
        if fewer.size < _LEAST_SHARED * more.size or distinct < _LEAST_DISTINCT:
            return False
    rounding = abs(_rounding(one) - _rounding(other)) if one.shape[1] > 2 else 0
    tolerance = 1.2 * rounding + 1e-9 * np.abs(more).max()
    return all(_are_among(*pair, tolerance) for pair in zip(fewer, more, strict=True))


def _rounding(scores: Array) -> float:
    """Give the most by which saving the scores with their digits can have changed them."""
    for digits in _DIGITS:
        if np.allclose(scores, scores.round(digits), rtol=1e-12, atol=0):
            return 10.0**-digits / 2
    return 0.0


def _are_among(scores: Array, others: Array, tolerance: float) -> bool:
    """Tell whether each of the sorted `scores` has a match of its own among the sorted `others`."""
    unused = iter(others)
    return all(any(abs(score - other) <= tolerance for other in unused) for score in scores)
