"""Read a table of molecules."""

import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from ..alerts import warn
from ..typing import Array
from .graph_set import GraphSet
from .smiles import parse_molecules
from .split_files import PARTS, read_split_folder
from .table import Sheet, normalize, read_sheet

_MAX_CLASSES = 10  # Whole numbers with more values than this are continuous.
_NAMED_LINES = 20


def read_molecules(
    path: str | PathLike[str],
    target: str | Sequence[str],
    *,
    smiles: str | None = None,
    split: str | PathLike[str] | None = None,
    progress: bool = False,
) -> list[Data]:
    """Read a CSV file of SMILES and labels, however it was saved. It needs RDKit.

    Rows that cannot be parsed or have no label are left out, with a warning that names their
    lines. The list carries its task and its split to `ablate`, which embeds atoms and bonds.

    Parameters
    ----------
    path : path
    target : str or list of str
        The columns to predict, also as ``"A,B"``. Empty fields are missing labels.
    smiles : str, optional
        The column of molecules. By default, the one with "smiles" in its name.
    split : str or path, optional
        ``"scaffold"``; a column that says train, valid or test; or a folder with files of those
        names that list rows, counted from 0. By default, cross-validation.
    progress : bool
    """
    names = target.split(",") if isinstance(target, str) else list(target)
    sought = {normalize(name) for name in (*names, ",".join(names), smiles or "smiles")}

    def header_score(header: list[str]) -> int:
        shown = set(map(normalize, header))
        matches = len(sought & shown)
        if len(shown) > 1 and any("smiles" in name for name in shown):
            matches += 1
        return matches

    sheet = read_sheet(Path(path), header_score)
    smiles_column = _smiles_column(sheet) if smiles is None else sheet.column(smiles)
    if normalize(",".join(names)) in map(normalize, sheet.header):  # One name, with a comma in it.
        names = [",".join(names)]
    if not any(names):
        raise ValueError(f"Name the columns to predict as the target: {path} has {sheet.listed()}.")
    columns = list(map(sheet.column, names))
    return molecules_of(
        sheet, smiles_column, columns, split, progress, name=Path(path).name.split(".")[0]
    )


def molecules_of(
    sheet: Sheet, smiles_column: int, columns: list[int], split: Any, progress: bool, **known: Any
) -> GraphSet:
    """Make a dataset of these columns. `known` is what a benchmark's name tells of it."""
    graphs = parse_molecules([row[smiles_column] for row in sheet.rows], progress)
    parsed = np.flatnonzero([graph is not None for graph in graphs])
    if not len(parsed):
        raise ValueError(
            f"{sheet.path} has no molecule that RDKit can parse in "
            f"{sheet.header[smiles_column]!r}. Name the column that holds SMILES."
        )
    targets, task = _targets(sheet.only(parsed.tolist()), columns)
    labelled = ~np.isnan(targets).all(axis=1)
    unparsed = np.setdiff1d(np.arange(len(graphs)), parsed)
    notes = _left_out(sheet, unparsed, "no molecule that could be parsed")
    notes += _left_out(sheet, parsed[~labelled], "no label")
    kept: list[Any] = [graphs[row] for row in parsed[labelled]]
    for graph, row in zip(kept, targets[labelled], strict=True):
        graph.y = torch.tensor(row, dtype=torch.float32).unsqueeze(0)
    # Where most training rings are alike, plain batch normalisation blows up on the others.
    defaults = {"task": task, "categorical": "auto", "norm": "damped", **known}
    if split is not None:
        defaults["splits"] = _split(sheet, split, parsed[labelled])
    dataset = GraphSet(kept, node_features="atoms", edge_features="bonds", notes=notes, **defaults)
    dataset.defaults["edge_features"] = True
    return dataset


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


def _targets(sheet: Sheet, columns: list[int]) -> tuple[Array, str]:
    read = [sheet.numbers(column) for column in columns]
    targets = np.stack([values for values, _ in read], axis=1)
    for column, (values, words) in zip(columns, read, strict=True):
        name = sheet.header[column]
        if np.isnan(values).all():
            raise ValueError(f"{sheet.path} has no label in {name!r}. Name another target.")
        if len(columns) > 1 and len(words) > 2:
            raise ValueError(f"{name!r} has {len(words)} classes, so it must be the only target.")
    values = np.unique(targets[~np.isnan(targets)])
    if len(columns) > 1:
        return targets, "multilabel" if set(values) in ({0, 1}, {-1, 1}) else "regression"
    few = len(values) <= _MAX_CLASSES and (values == np.rint(values)).all()
    return targets, "classification" if few or read[0][1] else "regression"


def _left_out(sheet: Sheet, rows: Array, lack: str) -> list[str]:
    if not len(rows):
        return []
    lines = ", ".join(str(sheet.lines[row]) for row in rows[:_NAMED_LINES])
    more = f" and {len(rows) - _NAMED_LINES:,} more" if len(rows) > _NAMED_LINES else ""
    noun = "lines" if len(rows) > 1 else "line"
    note = (
        f"Left out {len(rows):,} of the {len(sheet.rows):,} rows of {sheet.path.name}, with "
        f"{lack}: {noun} {lines}{more}."
    )
    warn(note)
    return [note]


def _split(sheet: Sheet, split: Any, kept: Array) -> Any:
    """Give positions among the `kept` rows, so that a row that is left out shifts nothing."""
    if split == "scaffold":
        return split
    if isinstance(split, str) and normalize(split) in map(normalize, sheet.header):
        column, rows = sheet.column(split), {}  # type: ignore[var-annotated]
        for row in kept.tolist():
            if (part := PARTS.get(normalize(sheet.rows[row][column]))) is None:
                raise sheet.error(row, column, "is none of train, valid and test. Write one.")
            rows.setdefault(part, []).append(row)
    elif os.path.isdir(split):
        rows = read_split_folder(Path(split), len(sheet.rows))
    else:
        raise ValueError(
            f"The split {str(split)!r} is not 'scaffold', a folder, or one of {sheet.listed()}."
        )
    return {part: np.flatnonzero(np.isin(kept, each)).tolist() for part, each in rows.items()}
