"""Read a table of flows on edges."""

import math
import re
from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch_geometric.data import Data

from ..support.alerts import noting, warn
from ..support.text import file_title
from ..support.typing import Array
from ..tables import read_sheet
from ..tables.numbers import MISSING, NUMBER, check_points, missing_names, plain, with_points
from ..tables.sheet import Sheet, Sought, normalize

if TYPE_CHECKING:
    import pandas

_NAMES = (
    ("source", "from", "tail", "init_node", "origin", "src"),
    ("target", "to", "head", "term_node", "destination", "dst"),
    ("flow", "volume"),
)
_WHOLE = re.compile(r"([-+]?\d{1,100})(\.0*)?")
_ROUNDING = 1e-4
_LARGEST = float(np.finfo(np.float32).max)


def read_flows(
    path: "str | PathLike[str] | pandas.DataFrame",
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
) -> Data:
    """Read a table of flows as a graph, for the task ``"flow"`` of `ablate`.

    Each row gives the flow from one node to another. Rows for the two directions of an edge give
    their difference. The page "Edges and flows" of the manual says what else a table may hold.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A CSV, .xlsx, .parquet or TNTP file, or the table itself.
    columns : list of str, optional
        The names of the three columns with the source, the target and the flow. By default they are
        found by their usual names, such as ``source``, ``target`` and ``flow``, or ``from``, ``to``
        and ``volume``.
    sheet : str, optional
        The sheet of a workbook to read, if several have the columns.

    Returns
    -------
    Data
        A graph whose `edge_index` lists each edge in both directions. Its `y` has the flow along
        each column, or NaN where the table has none. The nodes are numbered in the sorted order of
        their names, which the field ``node_names`` lists. The field ``reader_notes`` keeps any
        warnings, for the result of a run.

    Examples
    --------
    >>> import pandas as pd
    >>> import raccoon_topo as rt
    >>> table = {"source": ["a", "b", "c"], "target": ["b", "a", "b"], "flow": [5, 2, 1]}
    >>> graph = rt.read_flows(pd.DataFrame(table))
    >>> graph.edge_index.tolist(), graph.y.tolist()
    ([[0, 1, 1, 2], [1, 0, 2, 1]], [3.0, -3.0, -1.0, 1.0])
    """
    if columns is not None and (isinstance(columns, str) or len(set(columns)) != 3):
        raise ValueError(f"columns must name the source, the target and the flow: {columns!r}.")
    names = _NAMES if columns is None else [(normalize(str(name)),) for name in columns]
    table = read_sheet(path, _sought(names), sheet)
    source, target, flow = (_column(table, each) for each in names)
    with noting(UserWarning) as notes:
        table = _without_footers(table, [source, target, flow])
        node_names, ends = _numbered_nodes(table, source, target)
        pairs, flows = _net_flows(table, ends, _numbers(table, flow))
    both = np.concatenate([pairs, pairs[::-1]], axis=1)
    order = np.lexsort(both[::-1])
    graph = Data(
        edge_index=torch.from_numpy(np.ascontiguousarray(both[:, order])),
        y=torch.tensor(np.concatenate([flows, -flows])[order] + 0.0, dtype=torch.float32),
        num_nodes=len(node_names),
        node_names=node_names,
        reader_notes=notes,
    )
    if not hasattr(path, "columns"):
        graph.name = file_title(table.path)
    return graph


def _sought(names: Sequence[Sequence[str]]) -> Sought:
    def header_score(header: Sequence[str]) -> int:
        return sum(any(normalize(title) in each for title in header) for each in names)

    return Sought(header_score, lambda title: any(normalize(title) in each for each in names))


def _column(table: Sheet, names: Sequence[str]) -> int:
    found = [place for place, title in enumerate(table.header) if normalize(title) in names]
    if len(found) != 1:
        raise ValueError(
            f"{table.path} has {len(found) or 'no'} columns named {' or '.join(names[:2])} among "
            f"{table.listed()}. Name the source, the target and the flow with columns= (--columns)."
        )
    return found[0]


def _without_footers(table: Sheet, columns: list[int]) -> Sheet:
    """Leave out the rows that fill at most one of the three `columns`, such as a note."""
    filled = np.sum([list(map(bool, table.columns[column])) for column in columns], axis=0)
    if lone := np.flatnonzero(filled == 1).tolist():
        warn(
            f"{table.path.name} has rows that name no edge, and are left out: {table.where(lone)}."
        )
    if not np.any(filled > 1):
        raise ValueError(f"{table.path} has a header but no edges. Add a row for each.")
    return table.only(np.flatnonzero(filled > 1).tolist())


def _numbered_nodes(table: Sheet, source: int, target: int) -> tuple[list[Hashable], Array]:
    """Give the nodes' names in their order, and the two numbers of each row."""
    texts = table.columns[source] + table.columns[target]
    missing = missing_names(texts) | {"-", "–", "—"}
    label_of: dict[str, Hashable] = {}
    for place, text in enumerate(texts):
        if text not in label_of:
            if plain(text) in missing:
                column = source if place < len(table) else target
                raise table.error(place % len(table), column, "names no node. Name one.")
            whole = _WHOLE.fullmatch(plain(text))
            label_of[text] = int(whole[1]) if whole else text
    names = sorted(set(label_of.values()), key=lambda name: (isinstance(name, str), name))
    _check_spellings(table, [name for name in names if isinstance(name, str)], len(names))
    number_of = {name: number for number, name in enumerate(names)}
    return names, np.array([number_of[label_of[text]] for text in texts]).reshape(2, -1)


def _check_spellings(table: Sheet, words: list[str], num_nodes: int) -> None:
    """Point out names that are read as further nodes, and may not be meant so."""
    spellings: dict[str, str] = {}
    for word in words:
        if (other := spellings.setdefault(normalize(word).strip(" .,;\0"), word)) != word:
            warn(f"In {table.path.name}, {other!r} and {word!r} are read as two different nodes.")
            return
    if 0 < len(words) < num_nodes / 2:
        warn(f"In {table.path.name}, most nodes have numbers, but {words[0]!r} is read as one too.")


def _numbers(table: Sheet, column: int) -> Array:
    check_points(table, column, may_be_counts=True)
    flows = []
    for row, text in enumerate(with_points(table, column, list(map(plain, table.columns[column])))):
        if text not in MISSING and not (NUMBER.fullmatch(text) and abs(float(text)) < _LARGEST):
            raise table.error(row, column, "is no flow. Write a plain number, or leave it empty.")
        flows.append(math.nan if text in MISSING else float(text))
    return np.array(flows)


def _net_flows(table: Sheet, ends: Array, flows: Array) -> tuple[Array, Array]:
    """Give each edge once, with its smaller node first, and the net flow along it."""
    name = table.path.name
    rows = np.flatnonzero(ends[0] != ends[1])
    if loops := np.flatnonzero(ends[0] == ends[1]).tolist():
        warn(f"{name} has flows from a node to itself, which are left out: {table.where(loops)}.")
    first = np.unique(ends[:, rows], axis=1, return_index=True)[1]
    if repeated := np.delete(rows, first).tolist():
        warn(f"{name} repeats a source and target, whose flows are added: {table.where(repeated)}.")
    pairs, edges = np.unique(np.sort(ends[:, rows], axis=0), axis=1, return_inverse=True)
    is_backward = (ends[0] > ends[1])[rows].astype(np.int64)
    totals = np.zeros((2, pairs.shape[1]))
    np.add.at(totals, (is_backward, edges.ravel()), flows[rows])
    is_listed = np.zeros(totals.shape, bool)
    is_listed[is_backward, edges.ravel()] = True
    net = _net(name, totals[0], totals[1], is_listed & ~np.isnan(totals))
    if unknown := int(np.isnan(net).sum()):
        warn(f"{name} gives no flow for {unknown:,} edges, which are never observed or scored.")
    return pairs, net


def _net(name: str, forward: Array, backward: Array, is_known: Array) -> Array:
    """Subtract the two directions, unless the table has done so already."""
    is_telling = is_known.all(axis=0) & ((forward != 0) | (backward != 0))
    is_mirrored = np.isclose(forward, -backward, _ROUNDING, 0)[is_telling]
    if len(is_mirrored) and is_mirrored.all():
        warn(f"{name} lists flows again as the negative of their other direction. They count once.")
        return np.where(is_known[0], forward, np.where(is_known[1], -backward, np.nan))
    if 2 * is_mirrored.sum() > len(is_mirrored):
        raise ValueError(
            f"In {name}, {is_mirrored.sum():,} edges have the negative of their flow in the other "
            f"direction, but {(~is_mirrored).sum():,} do not. List each net flow once, or give the "
            "traffic in each direction."
        )
    if is_telling.any() and not np.nan_to_num(forward - backward).any():
        warn(f"{name} has the same amount in both directions of every edge, so no net flow.")
    return forward - backward
