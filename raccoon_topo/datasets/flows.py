"""Read a table of flows on edges."""

import math
import re
import unicodedata
from collections.abc import Hashable, Sequence
from decimal import Decimal
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np
import torch
from torch_geometric.data import Data

from ..support.alerts import noting, warn
from ..support.text import file_title
from ..support.typing import Array
from ..tables import read_sheet
from ..tables.numbers import MISSING, NUMBER, check_points, missing_names, plain, with_points
from ..tables.sheet import Sheet, Sought, normalize
from .flow_sums import Directions, check_totals, net_flows
from .flow_times import find_snapshots
from .graph_set import GraphSet

if TYPE_CHECKING:
    import pandas

_NAMES = (
    ("source", "from", "tail", "init", "origin", "src"),
    ("target", "to", "head", "term", "destination", "dst"),
    ("flow", "volume"),
)
# What a title may add to its usual name, as in "From Node" or "Link Volume (veh/h)".
_ADDITIONS = re.compile(r"\(.*\)|\[.*\]|\b(node|link|zone|bus|id)\b")
_WHOLE = re.compile(r"([-+]?)(\d{1,100})(\.0*)?")
_EXPONENT = re.compile(r"-?\d(\.\d+)?e\+\d\d")  # With its sign, since 1E5 may be a code.
_NAMES_LIKE_NAN = "NAN", "Nan"  # An airport and a province. Programs write "nan" or "NaN".
_LARGEST = float(np.finfo(np.float32).max)


def read_flows(
    path: "str | PathLike[str] | pandas.DataFrame",
    *,
    columns: Sequence[str] | None = None,
    snapshot: str | Sequence[str] | Literal[False] | None = None,
    directions: Directions | None = None,
    sheet: str | None = None,
) -> Data | GraphSet:
    """Read a table of flows as a graph, or as one for each snapshot, for the task ``"flow"``.

    Each row gives the flow from one node to another. The page "Edges and flows" of the manual says
    what else a table may hold.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A CSV, .xlsx, .parquet or TNTP file, or the table itself.
    columns : list of str, optional
        The names of the three columns with the source, the target and the flow. By default they are
        found by their usual names, such as ``source``, ``target`` and ``flow``, or ``from``, ``to``
        and ``volume``.
    snapshot : str, list of str or False, optional
        The column that tells snapshots apart, or several from the coarsest to the finest. By
        default it is found by its usual names, such as ``time``, ``date``, ``day`` or ``week``, if
        pairs of nodes repeat across its values. False sums all snapshots.
    directions : {"separate", "mirrored"}, optional
        With ``"separate"``, each row is a flow of its own, so two directions give their difference.
        With ``"mirrored"``, they are two readings of one flow, and give its mean. By default a
        table is separate if it has no negative flow or no pair in both directions. It is mirrored
        if every pair has both, with opposite signs and sizes within 10%. Any other is refused.
    sheet : str, optional
        The sheet of a workbook to read, if several have the columns.

    Returns
    -------
    Data or GraphSet
        A graph whose `edge_index` lists each edge in both directions. Its `y` has the flow along
        each column, or NaN where the table has none. The nodes are numbered in the sorted order of
        their names, which the field ``node_names`` lists. The field ``reader_notes`` keeps any
        warnings, for the result of a run.

        A table of snapshots gives a list of such graphs in order of time, which share their nodes
        and `edge_index`. Each has its label in ``graph["snapshot"]``, and the list's ``notes`` has
        the warnings.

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
    if directions not in (None, "separate", "mirrored"):
        raise ValueError(f'directions must be "separate" or "mirrored", not {directions!r}.')
    names = _NAMES if columns is None else [(normalize(str(name)),) for name in columns]
    table = read_sheet(path, _sought(names), sheet)
    source, target, flow = (_column(table, each) for each in names)
    with noting(UserWarning) as notes:
        table = _without_footers(table, [source, target, flow])
        node_names, ends = _numbered_nodes(table, source, target)
        amounts = _numbers(table, flow)
        others = [place for place in table.columns if place not in (source, target, flow)]
        labels, snapshots = find_snapshots(table, ends, others, snapshot)
        check_totals(table, node_names, ends, snapshots, amounts)
        pairs, flows = net_flows(table, ends, snapshots, amounts, directions)
    graphs = _graphs(node_names, pairs, flows)
    name = None if hasattr(path, "columns") else file_title(table.path)
    if labels:
        for graph, label in zip(graphs, labels, strict=True):
            graph["snapshot"] = label  # As an attribute, that is a method of PyG.
        return GraphSet(graphs, name=name, notes=notes, task="flow")
    (graph,) = graphs
    graph.reader_notes = notes
    if name is not None:
        graph.name = name
    return graph


def _graphs(node_names: list[Hashable], pairs: Array, flows: Array) -> list[Data]:
    """Return a graph for each row of `flows`, with each of the `pairs` in both directions."""
    both = np.concatenate([pairs, pairs[::-1]], axis=1)
    order = np.lexsort(both[::-1])
    edge_index = torch.from_numpy(np.ascontiguousarray(both[:, order]))
    return [
        Data(
            edge_index=edge_index,
            y=torch.tensor(np.concatenate([row, -row])[order] + 0.0, dtype=torch.float32),
            num_nodes=len(node_names),
            node_names=node_names,
        )
        for row in flows
    ]


def _sought(names: Sequence[Sequence[str]]) -> Sought:
    def header_score(header: Sequence[str]) -> int:
        return sum(bool(_places(header, each)) for each in names)

    # Any column may tell repeated pairs apart.
    return Sought(header_score, lambda title: True)


def _places(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the columns that have one of these `names`, or else have it with an addition."""
    titles = list(map(normalize, header))
    if not set(titles).intersection(names):
        titles = [_ADDITIONS.sub("", title.replace("_", " ")).strip() for title in titles]
    return [place for place, title in enumerate(titles) if title in names]


def _column(table: Sheet, names: Sequence[str]) -> int:
    found = _places(table.header, names)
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
    first_spellings: dict[int, tuple[str, str]] = {}
    for place, text in enumerate(texts):
        if text in label_of:
            continue
        field = place % len(table), source if place < len(table) else target
        if plain(text) in missing and text not in _NAMES_LIKE_NAN:
            raise table.error(*field, "names no node. Name one.")
        spelling = plain(text)
        if _EXPONENT.fullmatch(spelling):
            spelling = format(Decimal(spelling), "f")
        whole = _WHOLE.fullmatch(spelling)
        if not whole:
            label_of[text] = unicodedata.normalize("NFC", text)  # An accent has two encodings.
            continue
        number = label_of[text] = int(whole[1] + whole[2])
        digits, other = first_spellings.setdefault(number, (whole[2], text))
        if len(digits) != len(whole[2]):
            raise table.error(
                *field,
                f"may or may not be the node {other!r}. Write them alike if they are one node, "
                "or put a letter before the codes if they are two.",
            )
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
