"""`pool`: check that many runs can be pooled, and take from each what that needs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..support.arguments import check_number
from .plan.settings import defaults_of, not_default
from .verdict.pooled import PooledResult
from .verdict.result import AblationResult
from .verdict.warnings import clearly_rose, late_scores

_RECIPE = "preset", "ring_length", "redraw", "draws", "prepare", *defaults_of("training")
_FROM_DATA = "device", "categorical", "layers_digest"  # These tell no recipe from another.
_SHOWN = 3

Runs = dict[str, AblationResult]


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
        run a name. Every run needs an arm with rings and one without cells.
    groups : dict, list, pandas.DataFrame or path, optional
        The group of each dataset. Related datasets, such as tables that share molecules, belong in
        one group, which counts as one piece of evidence. Give a dict by the datasets' names, a list
        in the order of `results`, or a table or CSV file with the columns ``dataset`` and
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
    runs = _named(results)
    group_of, warnings = _groups(runs, groups), []
    for name, run in list(runs.items()):
        if reason := _unfit(name, run):
            warnings.append(f"{name} is left out, because {reason}")
            del runs[name]
    if len({group_of[name] for name in runs}) < 2:
        raise ValueError(
            " ".join(["Pooling needs runs from at least two groups of datasets.", *warnings])
        )
    _refuse_twins(runs, group_of)
    own = {name: _arms_by_role(run) for name, run in runs.items()}
    first = next(iter(own.values()))
    shared = [key for key in first if all(key in each for each in own.values())]
    for key in dict.fromkeys(key for each in own.values() for key in each if key not in shared):
        arm = next(each[key] for each in own.values() if key in each)
        lacking = [name for name in runs if key not in own[name]]
        warnings.append(
            f"The arm {arm} is not pooled, because it is missing in {_listed(lacking)}."
        )
    names = {name: {first[key]: own[name][key] for key in shared} for name in runs}
    warnings += _differences(runs, names)
    rows = [_row(name, group_of[name], run, names[name], warnings) for name, run in runs.items()]
    arms = {first[key]: _arm(key[0], [(runs[x], own[x][key]) for x in runs]) for key in shared}
    if any(arm["role"] == "control" and arm["ring_overlap"] is None for arm in arms.values()):
        warnings.append(
            "No run states the control's ring_overlap. If it is high, a tie shows nothing."
        )
    idle = [name for name, run in runs.items() if run._design().rings in run._at_chance()]
    doubt = f"rings did not clearly beat the constant predictor in {_listed(idle)}."
    if idle:  # To leave them out would select by the scores.
        warnings.append(f"The {doubt}")
    obstacle = f"the {doubt} Mend those runs first." if 2 * len(idle) > len(runs) else None
    warnings += _of_runs(runs) + _unfinished(runs, names, group_of, margin)
    return PooledResult(rows, arms, margin, warnings, obstacle)


def _named(results: Any) -> Runs:
    if isinstance(results, str | PathLike | AblationResult):
        raise TypeError("results must be a list of runs, such as Path('runs').glob('*').")
    given = results.items() if isinstance(results, Mapping) else ((None, x) for x in results)
    runs: Runs = {}
    times = Counter[str]()
    for name, each in given:
        run = each if isinstance(each, AblationResult) else AblationResult.load(each)
        name = str(name or run.dataset)
        times[name] += 1
        runs[name if times[name] == 1 else f"{name} ({times[name]})"] = run
    return runs


def _groups(runs: Runs, groups: Any) -> dict[str, str]:
    if groups is None:
        return {name: name for name in runs}
    if isinstance(groups, str | PathLike):
        with Path(groups).open("rb") as file:
            groups = pd.read_csv(file, dtype=str, encoding="utf-8-sig", skipinitialspace=True)
    if isinstance(groups, pd.DataFrame):
        groups = groups.rename(columns=lambda name: str(name).strip().casefold())
        if not {"dataset", "group"} <= set(groups):
            raise ValueError("A table of groups needs the columns dataset and group.")
        groups = groups.set_index("dataset")["group"]
    if isinstance(groups, pd.Series) and not pd.api.types.is_integer_dtype(groups.index):
        if twice := [name for name, n in groups.groupby(level=0).nunique().items() if n > 1]:
            raise ValueError(f"{twice[0]} is in two groups. Keep one.")
        groups = groups.to_dict()
    if not isinstance(groups, Mapping):
        if len(groups := list(groups)) != len(runs):
            raise ValueError(f"There are {len(groups)} groups for {len(runs)} runs. Give one each.")
        groups = dict(zip(runs, groups, strict=True))
    found = {name: groups.get(name, groups.get(run.dataset)) for name, run in runs.items()}
    if lacking := [name for name, group in found.items() if pd.isna(group) is True]:
        raise ValueError(f"There is no group for {_listed(lacking)}. Give every dataset one.")
    return {name: str(group) for name, group in found.items()}


def _unfit(name: str, run: AblationResult) -> str | None:
    """Give a reason to leave a run out that does not depend on its scores."""
    design = run._design()
    if design.rings is None or design.none is None:
        raise ValueError(
            f"{name} lacks the arm rings or the arm none. Add it, or leave the run out."
        )
    return (
        "it has no rings." if run.arms[design.rings]["cells"] == 0 else run.evidence.get("withheld")
    )


def _refuse_twins(runs: Runs, group_of: dict[str, str]) -> None:
    seen: dict[str, str] = {}
    for name, run in runs.items():
        data = run.settings.get("data_digest") or repr(run.arms)
        if group_of[other := seen.setdefault(data, name)] != group_of[name]:
            raise ValueError(
                f"{other} and {name} are runs on the same data, and so are no independent "
                "evidence. Leave one out, or put them into one group."
            )


def _arms_by_role(run: AblationResult) -> dict[tuple[str | None, str], str]:
    """Key the arms that the questions compare by their role, and the others by their name."""
    design, roles = run._design(), dict(run.settings["roles"])
    for _, control in design.controls:
        roles[control] = roles[control] or "control"
    asked = {arm for pair in design.planned for arm in pair}
    if run.evidence.get("unread_features"):
        roles.pop(design.features)
    return {(roles[x], "") if x in asked else ("baseline", x): x for x in run.arms if x in roles}


def _row(
    name: str, group: str, run: AblationResult, arms: dict[str, str], warnings: list[str]
) -> dict[str, Any]:
    scores = {arm: float(np.mean(run.scores(own))) for arm, own in arms.items()}
    errors = {arm: 1 - x if run.measure.higher_is_better else x for arm, x in scores.items()}
    if min(errors.values()) <= 0:
        if not (run.measure.in_percent and (items := run.evidence["items"])):
            raise ValueError(
                f"An arm of {name} has an error of {min(errors.values()):.3g}, which has no "
                "logarithm. Pool a metric whose best score is 0 or 1, or leave that run out."
            )
        errors = {arm: max(error, 0.5 / items) for arm, error in errors.items()}
        warnings.append(f"In {name}, a perfect score counts as half an item wrong.")
    rings = run._design().rings or ""
    size, half_widths = errors[next(arm for arm, own in arms.items() if own == rings)], {}
    for arm, own in arms.items():
        if own != rings and (gap := run._estimate(rings, own)).known:
            half_widths[arm] = 2 * gap.half_width() / (size + errors[arm])
    row = {"name": name, "group": group, "metric": run.metric}
    return row | {"scores": scores, "errors": errors, "half_widths": half_widths}


def _arm(role: str | None, each: list[tuple[AblationResult, str]]) -> dict[str, Any]:
    def mean(key: str) -> float | None:
        known = [run.arms[arm][key] for run, arm in each if run.arms[arm][key] is not None]
        return float(np.mean(known)) if known else None

    phrase = each[0][0].settings["phrases"].get(each[0][1])
    return {"role": role, "phrase": phrase, **{key: mean(key) for key in ("cells", "ring_overlap")}}


def _differences(runs: Runs, names: dict[str, dict[str, str]]) -> list[str]:
    """Point out each setting, and each arm's transform, that is not the same in all runs."""
    recipes = {}
    for name, run in runs.items():
        settings, model = run.settings, run.settings.get("model", {})
        recipe = {key: settings[key] for key in _RECIPE if key in settings}
        recipe |= {"model" if key == "name" else key: value for key, value in model.items()}
        if "without ring flags" in settings.get("features", ""):
            recipe["ring_flags"] = False
        if not run.evidence.get("scores_only"):
            recipe |= {f"the arm {x}": settings["arms"][own] for x, own in names[name].items()}
        recipes[name] = not_default(recipe)
    found = []
    for key in dict.fromkeys(key for each in recipes.values() for key in each):
        values = defaultdict(list)
        for name, recipe in recipes.items():
            values[str(recipe.get(key, "the default"))].append(name)
        if len(values) > 1 and key not in _FROM_DATA:
            told = "; ".join(f"{value} in {_listed(each)}" for value, each in values.items())
            found.append(f"The runs differ in {key}: {told}.")
    return found


def _of_runs(runs: Runs) -> list[str]:
    """Pass on the runs' doubts that bear on the pooled answer."""
    doubts = {
        "still improved": "An arm was still improving",
        "was extended": "The run was extended after an answer had been seen",
    }
    warned = {name: " ".join(run.warnings) for name, run in runs.items()}
    named = {text: [x for x in runs if mark in warned[x]] for mark, text in doubts.items()}
    return [f"{text} in {_listed(names)}." for text, names in named.items() if names]


def _unfinished(
    runs: Runs, names: dict[str, dict[str, str]], group_of: dict[str, str], margin: float
) -> list[str]:
    """Warn of arms that still improved over many runs, which one training cannot tell."""
    falls: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, run in runs.items():
        for arm, own in names[name].items():
            if run.has_curves and (scores := late_scores(run.arms[own])):
                ends = np.mean(scores, axis=0)
                before, last = 1 - ends if run.measure.higher_is_better else ends
                falls[arm][group_of[name]].append((before - last) / (max(before, last) or 1))
    means = {arm: [float(np.mean(x)) for x in groups.values()] for arm, groups in falls.items()}
    return [
        f"The validation error of {arm} still fell by {np.mean(each):.1%} in the last epochs, on "
        "average over the runs that have curves. So the answer holds for this schedule only."
        for arm, each in means.items()
        if clearly_rose(each, margin)
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_SHOWN]) + (
        f" and {len(names) - _SHOWN} more" if names[_SHOWN:] else ""
    )
