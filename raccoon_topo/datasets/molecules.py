"""Read a table of molecules."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch_geometric.data import Data

from ..inputs.arguments import check_choice, check_flag
from ..support.alerts import warn
from ..support.text import file_title
from ..support.typing import Array
from ..tables import is_workbook, read_sheet
from ..tables.sheet import Sheet, Sought, normalize
from .graph_set import GraphSet, Labels
from .smiles import parse_molecules
from .split_files import PARTS, SCAFFOLD_SPLITS, read_split_folder
from .targets import Target, bounded, evident_positive, may_qualify, mixed_units, read_target

if TYPE_CHECKING:
    import pandas

_MAX_CLASSES = 10  # Whole numbers with more values than this are continuous.
_CUT_SHORT = re.compile(r"\S+\s+(?!\|.*\|$)\S")  # RDKit reads on only into CXSMILES's bars.


def read_molecules(
    path: "str | PathLike[str] | pandas.DataFrame",
    target: str | Sequence[str],
    *,
    smiles: str | None = None,
    split: str | PathLike[str] | None = None,
    test: "str | PathLike[str] | pandas.DataFrame | None" = None,
    groups: str | None = None,
    positive: str | int | Sequence[str | int] | None = None,
    censored: str | None = None,
    ring_flags: bool = True,
    sheet: str | None = None,
    progress: bool = False,
) -> list[Data]:
    """Read a table of molecules and their labels as a list of graphs.

    This function needs RDKit. Atoms and bonds get the features of PyG's `from_smiles`. Rows that
    cannot be parsed or have no label are left out, with a warning that names their lines. The page
    "Your own molecules" of the manual describes the file formats and how labels are read.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A CSV, .xlsx, .sdf, .smi or .parquet file, or the table itself.
    target : str or list of str
        The column or the columns to predict. Several may also be written as ``"A,B"``. An empty
        field is a missing label.
    smiles : str, optional
        The column of molecules, by default the one with "smiles" in its name.
    split : str or path, optional
        How `ablate` splits the molecules, in place of cross-validation. Give ``"scaffold"`` for a
        split by Bemis–Murcko scaffold, or ``"ogb-scaffold"`` for the Open Graph Benchmark's version
        of it. Or name a column that says train, valid or test, or a folder with files of those
        names that list rows, counted from 0.
    test : str, path or pandas.DataFrame, optional
        A second table with the same columns, which is the test set. A tenth of the first is then
        held out for validation. It cannot be combined with `split`.
    groups : str, optional
        The name of a column, or ``"scaffold"``. Rows that agree in it stay on the same side of
        every fold.
    positive : str, int or list of them, optional
        The class, or the classes, that become 1, while all others become 0. By default, named
        classes are numbered in alphabetical order.
    censored : {"drop", "clip"}, optional
        What to do with a label that is only a bound, such as ``>30``. ``"drop"`` leaves it out, and
        ``"clip"`` takes it as 30. Either makes ``ND`` a missing label. By default, a bound or
        ``ND`` among numbers is refused.
    ring_flags : bool, default True
        Whether the features say that an atom is aromatic or in a ring. With False they do not, and
        the molecules are kekulised.
    sheet : str, optional
        The sheet of a workbook to read, if several have the columns.
    progress : bool, default False
        Whether to show a progress bar while the molecules are parsed.

    Returns
    -------
    list of Data
        A graph for each molecule. The list carries its task, its split and the names of its labels
        to `ablate`. A slice of the list does not.

    Notes
    -----
    Under the default preset, ``"scaffold"`` means ``"ogb-scaffold"``, which keeps stereochemistry.
    Under ``"paper"`` it ignores stereochemistry. Both fill the training set with the commonest
    scaffolds. Rows that are left out do not shift the others in a split, and empty rows do not
    count.

    A value that PyG has no number for, such as the charge of ``[Mn+7]``, gets the next free number.
    A SMILES with a space in it is read up to the space, with a warning.

    An export from ChEMBL gets a warning if its column of relations marks bounds, to which
    `censored` applies too, or if its column of units holds several.

    Examples
    --------
    >>> import pandas as pd
    >>> import raccoon_topo as rt
    >>> table = pd.DataFrame({"smiles": ["CCO", "c1ccccc1"], "logp": [-0.31, 2.13]})
    >>> graphs = rt.read_molecules(table, "logp")
    >>> [len(rt.find_rings(graph)) for graph in graphs]
    [0, 1]
    """
    check_flag("ring_flags", ring_flags)
    names = target.split(",") if isinstance(target, str) else list(map(str, _listed(target)))
    if censored is not None:
        check_choice("censored", censored, "drop", "clip")
    if test is not None and split is not None:
        raise ValueError("test and split exclude each other (--test, --split). Give one of them.")
    sought = _sought([*names, ",".join(names), smiles or "smiles"], [split, groups])
    table = read_sheet(path, sought, sheet)
    smiles_column = _smiles_column(table) if smiles is None else table.column(smiles)
    if table.has(",".join(names)):  # One name, with a comma in it.
        names = [",".join(names)]
    if not any(names):
        raise ValueError(
            f"Name the columns to predict as the target: {table.path} has {table.listed()}."
        )
    reading = Reading(split, groups, list(map(str, _listed(positive))), censored, ring_flags)
    name = None if hasattr(path, "columns") else file_title(table.path)
    columns = list(map(table.column, names))
    if test is not None:
        tested = read_sheet(test, sought, sheet if is_workbook(test) else None)
        if name and not hasattr(test, "columns") and tested.path.samefile(table.path):
            raise ValueError(
                f"{table.path} is given as its own test set. Save the test rows as a file of their "
                "own, or name a column that says train or test as the split."
            )
        for column in (smiles_column, *columns):
            tested.column(table.header[column])  # It refuses a table that lacks one.
        rows = np.arange(len(table) + len(tested))
        reading.split = {"train": rows[: len(table)], "test": rows[len(table) :]}
        if name and name.casefold().startswith("train"):  # As in assay/train_val.csv.
            name = table.path.absolute().parent.name
        table = table.followed_by(tested)
    return molecules_of(table, smiles_column, columns, reading, progress, name=name)


def _sought(required: list[str], optional: list[Any]) -> Sought:
    """Look for the `required` columns, and keep also those that may say something about them."""
    required_names = set(map(normalize, required))
    names = required_names | {normalize(name) for name in optional if isinstance(name, str)}

    def header_score(header: Sequence[str]) -> int:
        shown = set(map(normalize, header))
        matches = len(required_names & shown)
        if len(shown) > 1 and any("smiles" in name for name in shown):
            matches += 1
        return matches

    def is_wanted(name: str) -> bool:
        return normalize(name) in names or "smiles" in normalize(name) or may_qualify(name)

    return Sought(header_score, is_wanted)


@dataclass
class Reading:
    """The choices of `read_molecules`."""

    split: Any = None
    groups: str | None = None
    positive: Sequence[str] = ()
    censored: str | None = None
    ring_flags: bool = True


def molecules_of(
    sheet: Sheet, smiles: int, columns: list[int], reading: Reading, progress: bool, **known: Any
) -> GraphSet:
    """Make a dataset of these columns. `known` is what a benchmark's name tells of it."""
    if not len(sheet):
        raise ValueError(f"{sheet.path} has a header but no rows. Add one for each molecule.")
    uses = (reading.split, reading.groups)
    with_scaffolds = any(isinstance(use, str) and use in SCAFFOLD_SPLITS for use in uses)
    graphs = parse_molecules(sheet.columns[smiles], progress, reading.ring_flags, with_scaffolds)
    parsed = np.flatnonzero([graph is not None for graph in graphs])
    if not len(parsed):
        raise ValueError(
            f"{sheet.path} has no molecule that RDKit can parse in "
            f"{sheet.header[smiles]!r}. Name the column that holds SMILES."
        )
    targets, of_targets = _targets(sheet.only(parsed.tolist()), columns, reading)
    values = np.stack([target.values for target in targets], axis=1)
    labelled = ~np.isnan(values).all(axis=1)
    rows = parsed[labelled]
    unparsed = np.setdiff1d(np.arange(len(graphs)), parsed)
    notes = _left_out(sheet, unparsed, "no molecule that could be parsed")
    notes += _left_out(sheet, parsed[~labelled], "no label")
    notes += _cut_short(sheet, smiles, rows) + of_targets
    for note in notes:
        warn(note)
    kept: list[Any] = [graphs[row] for row in rows]
    for graph, row in zip(kept, values[labelled], strict=True):
        graph["y"] = torch.from_numpy(row[None].astype(np.float32))
    task = _task(values[labelled], named=bool(targets[0].classes))
    # Where most training rings are alike, plain batch normalisation blows up on the others.
    defaults = {"task": task, "categorical": "auto", "norm": "damped", **known}
    if reading.split is not None:
        defaults["splits"] = _split(sheet, reading.split, rows)
    if reading.groups is not None:
        defaults["groups"] = _groups(sheet.only(rows.tolist()), reading.groups, kept)
    names = [sheet.header[column] for column in columns]
    guessed = [name for name, target in zip(names, targets, strict=True) if target.guessed]
    dataset = GraphSet(
        kept,
        node_features="atoms" if reading.ring_flags else "atoms without ring flags",
        edge_features="bonds",
        notes=notes,
        labels=Labels(names, [target.classes for target in targets], guessed),
        **defaults,
    )
    dataset.defaults["edge_features"] = True
    return dataset


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if np.isscalar(value) else list(value)


def _smiles_column(sheet: Sheet) -> int:
    names = list(map(normalize, sheet.header))
    found = [place for place, name in enumerate(names) if name == "smiles"]
    found = found or [place for place, name in enumerate(names) if "smiles" in name]
    if len(found) != 1:
        raise ValueError(
            f"{sheet.path} has {len(found) or 'no'} columns named like SMILES among "
            f"{sheet.listed()}. It needs a header; name the column with --smiles, or smiles=."
        )
    return found[0]


def _targets(sheet: Sheet, columns: list[int], reading: Reading) -> tuple[list[Target], list[str]]:
    """Read the `columns`, and note what makes their values doubtful."""
    targets = [read_target(sheet, each, reading.positive, reading.censored) for each in columns]
    notes = []
    for column, (values, classes, guessed) in zip(columns, targets, strict=True):
        name = sheet.header[column]
        if not classes and not np.isin(values[~np.isnan(values)], (-1, 0, 1)).all():
            notes += _qualified(sheet, column, values, reading.censored)
        if np.isnan(values).all():
            raise ValueError(f"{sheet.path} has no label in {name!r}. Name another target.")
        if len(columns) > 1 and len(classes) > 2:
            raise ValueError(
                f"{name!r} has {len(classes)} classes. Make it the only target, or name the "
                "positive ones with positive=."
            )
        if guessed and evident_positive(classes):
            notes.append(
                f"In {name!r}, the alphabet makes {classes[0]} 0 and {classes[1]} 1. Pass "
                f"positive={classes[0]!r} (--positive) to make it the positive class."
            )
    _check_positive(sheet, targets, reading.positive)
    named = [column for column, target in zip(columns, targets, strict=True) if target.guessed]
    if named and any(np.nanmax(np.abs(target.values)) > 1 for target in targets):
        raise ValueError(
            f"{sheet.header[named[0]]!r} holds two classes, and another target holds quantities. "
            "Predict them apart, name the class that is 1 with positive=, or pass censored='clip'."
        )
    return targets, notes


def _qualified(sheet: Sheet, column: int, values: Array, censored: str | None) -> list[str]:
    """Heed the columns beside a measurement. Bounds that are to be dropped become NaN."""
    bounds, relation = bounded(sheet, column)
    rows, notes = np.flatnonzero(bounds & ~np.isnan(values)).tolist(), []
    if censored == "drop":
        values[rows] = np.nan
    elif rows and censored is None:
        notes.append(
            f"{len(rows):,} values of {sheet.header[column]!r} are only bounds, by the relation in "
            f"{relation!r}, and are taken as measured: {sheet.where(rows)}. Pass censored='drop' "
            "(--censored drop) to leave them out, or censored='clip' to keep them."
        )
    return notes + mixed_units(sheet, column, np.flatnonzero(~np.isnan(values)))


def _check_positive(sheet: Sheet, targets: list[Target], positive: Sequence[str]) -> None:
    ones = [f" or {normalize(t.classes[1])} or " for t in targets if len(t.classes) == 2]
    for name in positive:
        spellings = {normalize(name), normalize(name).removesuffix(".0")}
        if not any(f" or {each} or " in listed for each in spellings for listed in ones):
            known = {each for t in targets for each in t.classes or np.unique(t.values).tolist()}
            raise ValueError(
                f"{sheet.path} has no class {name!r} among its targets. Give as positive one of "
                f"{', '.join(sorted(map(str, known))[:20])}."
            )


def _task(values: Array, named: bool) -> str:
    distinct = np.unique(values[~np.isnan(values)])
    if values.shape[1] == 1:
        few = len(distinct) <= _MAX_CLASSES and (distinct == np.rint(distinct)).all()
        return "classification" if few or named else "regression"
    if set(distinct) == {-1, 0, 1} or (set(distinct) == {0, 1} and (values.sum(axis=1) <= 1).all()):
        return "auto"  # A code for missing labels, or one-hot classes: ablate looks closer.
    return "multilabel" if set(distinct) in ({0, 1}, {-1, 1}) else "regression"


def _left_out(sheet: Sheet, rows: Array, lack: str) -> list[str]:
    if not len(rows):
        return []
    return [
        f"Left out {len(rows):,} of the {len(sheet):,} rows of {sheet.path.name}, with "
        f"{lack}: {sheet.where(rows.tolist())}."
    ]


def _cut_short(sheet: Sheet, column: int, rows: Array) -> list[str]:
    if not (cut := [row for row in rows.tolist() if _CUT_SHORT.match(sheet.columns[column][row])]):
        return []
    return [
        f"In {sheet.path.name}, a SMILES has a space, and only the part before it is read: "
        f"{sheet.where(cut)}. Join the parts of one molecule with a dot."
    ]


def _groups(sheet: Sheet, name: str, graphs: list[Data]) -> str:
    """Note each row's group on its graph, and give the `groups` of `ablate`."""
    if name == "scaffold" and not sheet.has(name):
        return name
    column = sheet.column(name)
    for row, graph in enumerate(graphs):
        graph.group = normalize(sheet.columns[column][row])
        if not graph.group:
            raise sheet.error(row, column, "names no group. Give every row one.")
    return "group"


def _split(sheet: Sheet, split: Any, kept: Array) -> Any:
    """Give positions among the `kept` rows, so that a row that is left out shifts nothing."""
    rows: dict[str, Any] = {}
    if isinstance(split, dict):  # The rows of two tables.
        rows = split
    elif split in SCAFFOLD_SPLITS:
        return split
    elif isinstance(split, str) and sheet.has(split):
        column = sheet.column(split)
        for row in kept.tolist():
            if (part := PARTS.get(normalize(sheet.columns[column][row]))) is None:
                raise sheet.error(row, column, "is none of train, valid and test. Write one.")
            rows.setdefault(part, []).append(row)
    elif os.path.isdir(split):
        rows = read_split_folder(Path(split), len(sheet))
    else:
        raise ValueError(
            f"The split {str(split)!r} is not 'scaffold', 'ogb-scaffold', a folder, or one of "
            f"{sheet.listed()}."
        )
    return {part: np.flatnonzero(np.isin(kept, each)).tolist() for part, each in rows.items()}
