"""Gather the test scores of TopoBench's runs into a table for `judge`."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.alerts import warn
from .notes import Notes

if TYPE_CHECKING:
    import pandas

OWN_KEY = "raccoon_cells"  # In the config of a run that keeps TopoBench's own lifting.
OWN_ARMS = {"own": "own", "matched": "matched", "own-none": "none"}  # By the value of that key.
_OWN_ROLES = {"own": "reference", "matched": "control", "none": "none"}

# Its CSV logger gets no test scores. They stand only in the text log.
_SCORE = re.compile(r"'test_best_rerun/(\w+)': ([^,}]+)")
_METRICS = {"auroc": "roc_auc"}
_ARMS = {"RaccoonRingLifting": "rings", "RaccoonNoCellLifting": "none", "CellCycleLifting": "basis"}
_RANDOM_SPLITS = 10  # It makes so many, and takes data_seed modulo their number.
_LIFTING = "transforms.graph2cell_lifting."
_LONGEST = "max_cell_length", "ring_length", "max_length"
_SHARED = "feature_lifting", "preserve_edge_attr", "neighborhoods"  # By the liftings of all arms.
# What may differ between the runs of one comparison.
_VARIED = re.compile(
    rf"(seed|{OWN_KEY}|dataset\.split_params\.data_seed)$|(paths|logger|tags|extras|task_name)\b"
)


def read_logs(folder: str | PathLike[str], metric: str | None = None) -> "pandas.DataFrame":
    """Read the test scores of TopoBench's runs into a table for `judge`.

    Runs that did not finish, or that differ in more than their cells and seeds, are refused. The
    page "TopoBench" of the manual shows how to make the runs.

    Parameters
    ----------
    folder : str or path
        The folder of logs. Runs are found at any depth under it.
    metric : str, optional
        TopoBench's name for the metric, by default the one that the runs monitored.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with the columns ``dataset``, ``arm``, ``fold``, ``seed``, ``metric``
        and ``score``. The ``fold`` is TopoBench's ``data_seed``, or 0 on a fixed split. Random and
        k-fold splits also give a column ``test_ratio``. Random ones have a ``test_set`` too, since
        TopoBench makes only ten of them, and reuses them for larger seeds. The launcher's runs
        also give each arm's ``cells`` and ``ring_overlap``, and the ``constant`` predictor's score,
        as means over the runs. With its arms ``own`` or ``matched``, there is a column ``role``.

    Examples
    --------
    This example needs the logs of finished TopoBench runs.

    >>> import raccoon_topo as rt
    >>> from raccoon_topo.topobench import read_logs
    >>> print(rt.judge(read_logs("logs/mutag")))  # doctest: +SKIP
    """
    import pandas

    configs = {
        path.parents[1]: _read(path) for path in sorted(Path(folder).rglob(".hydra/config.yaml"))
    }
    if not configs:
        raise FileNotFoundError(f"No TopoBench run lies under {folder}. Give its folder of logs.")
    rows = [_row(run, config, metric) for run, config in configs.items()]
    _check_alike(list(configs.items()), [row["arm"] for row in rows])
    table = pandas.DataFrame(rows)
    if any(OWN_KEY in config for config in configs.values()):
        table["role"] = [_role(run, config) for run, config in configs.items()]
    notes = list(map(Notes.load, configs))
    if all(notes):
        metric = metric or next(iter(configs.values()))["dataset.parameters.monitor_metric"]
        _add_notes(table, list(filter(None, notes)), metric)
    if any(each["dataset.split_params.split_type"] == "k-fold" for each in configs.values()):
        warn(
            "TopoBench's k-fold split picks the epoch on the test set, so its scores are too good."
        )
    return table


def _role(run: Path, config: dict[str, Any]) -> str:
    """Return the role of a run's arm in the question about TopoBench's own lifting."""
    if OWN_KEY in config:
        return _OWN_ROLES[_arm(config)]
    if _arm(config) == "none":
        raise ValueError(
            f"The run in {run} has no cells, but not the graphs of TopoBench's own lifting, so it "
            "is no control for that. Remove its folder, and run --cells own-none."
        )
    return "baseline"


def _add_notes(table: "pandas.DataFrame", notes: list[Notes], metric: str) -> None:
    """Add the columns that `judge` wants once for each arm, or for the whole table."""
    arms, folds = table["arm"].tolist(), table["fold"].tolist()
    leader = "own" if "role" in table else "rings"
    # The hashes of a split follow its order of graphs, so only those of one split are compared.
    references = {
        fold: each.cells
        for arm, fold, each in zip(arms, folds, notes, strict=True)
        if arm == leader
    }
    table["cells"] = [len(each.cells) for each in notes]
    table["cells"] = table.groupby("arm")["cells"].transform("mean").round().astype(int)
    table["ring_overlap"] = [
        np.isin(each.cells, references[fold]).mean()
        if len(each.cells) and fold in references
        else np.nan
        for fold, each in zip(folds, notes, strict=True)
    ]
    table["ring_overlap"] = table.groupby("arm")["ring_overlap"].transform("mean")
    table["constant"] = np.mean([each.constant.get(metric, np.nan) for each in notes])


def _read(path: Path) -> dict[str, Any]:
    try:
        import yaml
    except ImportError as error:
        raise ImportError("TopoBench's logs need PyYAML: pip install pyyaml.") from error
    return _flat(yaml.safe_load(path.read_bytes()))


def _flat(config: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(config, dict):
        return {prefix.removesuffix("."): config}
    return {k: v for key, part in config.items() for k, v in _flat(part, f"{prefix}{key}.").items()}


def _row(run: Path, config: dict[str, Any], metric: str | None) -> dict[str, Any]:
    logs = "".join(path.read_text("utf-8", "replace") for path in run.glob("*.log"))
    if not (scores := dict(_SCORE.findall(logs))):
        raise ValueError(f"The run in {run} has no test score. Finish it, or remove its folder.")
    metric = metric or config["dataset.parameters.monitor_metric"]
    if metric not in scores:
        raise ValueError(f"The run in {run} has no {metric}. Choose from {', '.join(scores)}.")
    row = {
        "dataset": config["dataset.loader.parameters.data_name"],
        "arm": _arm(config),
        "fold": config.get("dataset.split_params.data_seed", 0),
        "seed": config["seed"],
        "metric": _METRICS.get(metric, metric),
        "score": float(scores[metric]),
    }
    kind = config["dataset.split_params.split_type"]
    if kind == "random":  # Half of what is not trained on is tested.
        tested = (1 - config["dataset.split_params.train_prop"]) / 2
        test_set = row["fold"] % _RANDOM_SPLITS
        return row | {"test_set": test_set, "test_ratio": tested / (1 - tested)}
    if kind == "k-fold":
        return row | {"test_ratio": 1 / (config["dataset.split_params.k"] - 1)}
    return row | {"fold": 0}  # A fixed split ignores data_seed.


def _arm(config: dict[str, Any]) -> str:
    def lifting(key: str) -> Any:
        return config.get(_LIFTING + key)

    if OWN_KEY in config:
        return OWN_ARMS[config[OWN_KEY]]
    if lifting("transform_name") == "RaccoonRandomCellLifting":
        return "non-rings" if lifting("exclude") else "random"
    return _ARMS.get(lifting("transform_name"), lifting("transform_name") or "no lifting")


def _check_alike(runs: list[tuple[Path, dict[str, Any]]], arms: list[str]) -> None:
    """Refuse runs that differ in more than their cells and seeds, as those of a sweep do."""
    lengths = {
        next(filter(None, (config.get(_LIFTING + key) for key in _LONGEST)), None)
        for (_, config), arm in zip(runs, arms, strict=True)
        if arm in ("rings", "random", "non-rings")
    }
    if len(lengths) > 1:
        raise ValueError(
            f"The runs' longest rings are {lengths}. Give a folder in which they agree."
        )
    # The controls of TopoBench's own lifting must follow the very same one.
    arms = [
        "own" if OWN_KEY in config else arm for (_, config), arm in zip(runs, arms, strict=True)
    ]
    first, first_of_arm = runs[0], dict(zip(reversed(arms), reversed(runs), strict=True))
    for (run, config), arm in zip(runs, arms, strict=True):
        for key in sorted(config.keys() | first[1].keys()):
            of_cells = key.startswith(_LIFTING) and key.removeprefix(_LIFTING) not in _SHARED
            other = first_of_arm[arm] if of_cells else first
            if not _VARIED.match(key) and config.get(key) != other[1].get(key):
                raise ValueError(
                    f"{key} is {config.get(key)!r} in {run} and {other[1].get(key)!r} in "
                    f"{other[0]}. Give a folder whose runs differ only in their cells and seeds."
                )
