"""Read a TU dataset, without writing beside it."""

import glob
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.datasets import TUDataset

from ..inputs.arguments import check_choice, check_flag
from ..support.alerts import noting, warn
from ..support.typing import Array
from .download import check_size, download
from .graph_set import GraphSet, Labels
from .tu_text import Table, read_table

NODE_FEATURES = ("auto", "labels", "attributes", "both", "none")
# The graphs of the commonest sets. Any other is read all the same.
COMMON = {
    "MUTAG": 188,
    "PROTEINS": 1113,
    "NCI1": 4110,
    "NCI109": 4127,
    "ENZYMES": 600,
    "DD": 1178,
    "PTC_MR": 344,
    "COLLAB": 5000,
    "IMDB-BINARY": 1000,
    "REDDIT-BINARY": 2000,
}
_MAX_LABEL_SPAN = 10_000


def read_tu_dataset(
    root: str | PathLike[str],
    name: str,
    *,
    node_attributes: bool = False,
    node_features: str = "auto",
) -> list[Data]:
    """Read a dataset in the TU text format, and download it if it is missing.

    For clean files, the graphs are those that PyG's `TUDataset` gives, except that graph labels are
    preferred to graph attributes as `y`. Unlike PyG's reader, this one writes no cache, accepts the
    usual encodings, separators and line endings, and names the file and the line of any fault.

    Parameters
    ----------
    root : str or path
        The folder that holds the datasets. The files are read from ``root/name/raw``.
    name : str
        The dataset's name, such as ``"MUTAG"``, with which its file names begin.
    node_attributes : bool, default False
        True is the same as ``node_features="both"``.
    node_features : {"auto", "labels", "attributes", "both", "none"}, default "auto"
        What goes into `x`: the one-hot node labels, the continuous node attributes, both with the
        attributes first, or nothing. ``"auto"`` takes the labels, or the attributes if there are no
        labels.

    Returns
    -------
    list of Data
        The graphs. Their classes are numbered from 0.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import raccoon_topo as rt
    >>> files = {
    ...     "A": ["1, 2", "2, 1", "3, 4", "4, 3"],
    ...     "graph_indicator": ["1", "1", "2", "2"],
    ...     "graph_labels": ["-1", "1"],
    ... }
    >>> with tempfile.TemporaryDirectory() as root:
    ...     raw = Path(root, "TOY", "raw")
    ...     raw.mkdir(parents=True)
    ...     for part, lines in files.items():
    ...         with open(raw / f"TOY_{part}.txt", "w") as file:
    ...             for line in lines:
    ...                 print(line, file=file)
    ...     graphs = rt.read_tu_dataset(root, "TOY")
    >>> [(graph.num_nodes, int(graph.y)) for graph in graphs]
    [(2, 0), (2, 1)]
    """
    check_flag("node_attributes", node_attributes)
    check_choice("node_features", node_features, *NODE_FEATURES)
    if node_attributes and node_features not in ("auto", "both"):
        raise ValueError(f"node_attributes contradicts node_features={node_features!r}. Drop one.")
    folder = Path(root) / name / "raw"
    if not has_tu_files(root, name):
        _download(name, folder)
    files = _Files(folder, name)

    indicator = files.required("graph_indicator")
    graph_of = _graph_numbers(indicator)
    num_graphs = int(graph_of[-1]) + 1
    with noting(UserWarning) as notes:
        y, labels = _targets(files, indicator, num_graphs)
    x, of_nodes = files.features("node", indicator, "both" if node_attributes else node_features)
    edge_table = files.required("A")
    edges = _edges(edge_table, indicator, graph_of)
    edge_attr, of_edges = files.features("edge", edge_table, "auto")

    owners = graph_of[edges[:, 0] - 1]
    by_graph = np.argsort(owners, kind="stable")
    edge_start = np.append(0, np.cumsum(np.bincount(owners, minlength=num_graphs)))
    node_start = np.searchsorted(graph_of, np.arange(num_graphs + 1))
    graphs = []
    for graph in range(num_graphs):
        first, end = node_start[graph : graph + 2].tolist()
        rows = by_graph[edge_start[graph] : edge_start[graph + 1]]
        pairs = edges[rows].astype(np.int64) - (first + 1)
        _, kept = np.unique(pairs[:, 0] * (end - first) + pairs[:, 1], return_index=True)
        kept = kept[pairs[kept, 0] != pairs[kept, 1]]
        rows = rows[kept]
        graphs.append(
            Data(
                x=None if x is None else torch.tensor(x[first:end]),
                edge_index=torch.tensor(pairs[kept].T).contiguous(),
                edge_attr=None if edge_attr is None else torch.tensor(edge_attr[rows]),
                y=torch.tensor(y[graph : graph + 1]),
                num_nodes=end - first,
            )
        )
    return GraphSet(
        graphs, node_features=of_nodes, edge_features=of_edges, notes=notes, labels=labels
    )


def _download(name: str, folder: Path) -> None:
    def check(fresh: Path) -> None:
        files = _Files(fresh, name)
        indicator = files.required("graph_indicator")
        graph_of = _graph_numbers(indicator)
        num_graphs = int(graph_of[-1]) + 1
        check_size(num_graphs, COMMON.get(name, 0), "graphs")
        edge_table = files.required("A")
        _edges(edge_table, indicator, graph_of)
        with warnings.catch_warnings(action="ignore"):  # The reader warns, once they are in place.
            _targets(files, indicator, num_graphs)
        for kind, owner in (("node", indicator), ("edge", edge_table)):
            for part in (f"{kind}_labels", f"{kind}_attributes"):
                if files.path(part).is_file():
                    _check_rows(files.required(part), owner, len(owner.values), f"{kind}s")

    url = f"{TUDataset.url}/{name}.zip"
    advice = f"check the name, or fetch {url} and put {name}_A.txt and its other files"
    download(name, {"files.zip": url}, folder, check, advice)


def has_tu_files(root: str | PathLike[str], name: str) -> bool:
    """Tell whether ``root/name/raw`` holds a TU dataset, or a part of one."""
    return any((Path(root) / name / "raw").glob(f"{glob.escape(name)}_*.txt"))


class _Files:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def path(self, part: str) -> Path:
        return self._folder / f"{self._name}_{part}.txt"

    def required(self, part: str) -> Table:
        if not self.path(part).is_file():
            raise FileNotFoundError(f"{self.path(part)} is missing. Put it beside the other files.")
        return read_table(self.path(part), continuous=part.endswith("attributes"))

    def features(self, kind: str, owner: Table, which: str) -> tuple[Array | None, str]:
        """Join the attributes and the one-hot labels of the nodes or the edges, and name them."""
        there = [part for part in ("attributes", "labels") if self.path(f"{kind}_{part}").is_file()]
        labels = [part for part in there if part == "labels"]
        parts = {
            "auto": there[-1:],
            "labels": labels,
            "attributes": ["attributes"],
            "both": ["attributes", *labels],
            "none": [],
        }[which]
        columns: list[Array] = []
        for part in parts:
            table = self.required(f"{kind}_{part}")
            _check_rows(table, owner, len(owner.values), f"{kind}s")
            columns += _one_hot(table) if part == "labels" else [table.values.astype(np.float32)]
        names = " and ".join(f"{kind} {part}" for part in parts)
        return np.concatenate(columns, axis=1) if columns else None, names


def _one_hot(table: Table) -> list[Array]:
    labels = table.integers()
    if not len(labels):
        return []
    labels = labels.astype(np.int64) - labels.min(axis=0)
    table.refuse(
        (labels >= _MAX_LABEL_SPAN).any(axis=1),
        f"the label {{}} is past the limit of {_MAX_LABEL_SPAN:,} one-hot columns. "
        "Number the labels without gaps.",
    )
    return [(c[:, None] == np.arange(c.max() + 1)).astype(np.float32) for c in labels.T]


def _check_rows(table: Table, owner: Table, expected: int, things: str) -> None:
    found = len(table.values)
    if found != expected:
        line = table.lines[min(found - 1, expected)] if found else 1
        raise ValueError(
            f"{table.path}, line {line}: the file has {found:,} rows, but {owner.path.name} has "
            f"{expected:,} {things}. It needs one row for each; check both for lost or extra lines."
        )


def _graph_numbers(indicator: Table) -> Array:
    numbers = indicator.integers(1)[:, 0]
    if not len(numbers):
        raise ValueError(f"{indicator.path}, line 1: the file is empty. It needs a line per node.")
    # A gap stands for graphs without nodes, which keep their labels.
    indicator.refuse(
        (np.diff(numbers, prepend=0) < 0) | (numbers < 1),
        "graph {} is out of order. Graphs count from 1, each with its nodes together.",
    )
    return numbers - 1


def _targets(files: _Files, indicator: Table, num_graphs: int) -> tuple[Array, Labels]:
    is_class = files.path("graph_labels").is_file() or not files.path("graph_attributes").is_file()
    table = files.required("graph_labels" if is_class else "graph_attributes")
    has_gaps = len(np.unique(indicator.values)) < num_graphs
    if has_gaps and (spare := len(table.values) - num_graphs) > 0:
        warn(f"The last {spare:,} rows of {table.path} belong to no node, and are left out.")
    else:
        _check_rows(table, indicator, num_graphs, "graphs")
    if is_class:
        classes, numbers = np.unique(table.integers(1)[:, 0], return_inverse=True)
        other = ", not graph attributes" if files.path("graph_attributes").is_file() else ""
        return numbers, Labels([f"graph labels{other}"], [classes.tolist()])
    width = table.values.shape[1]
    names = [f"graph attribute {column + 1}" for column in range(width)]
    return table.values.astype(np.float32), Labels(names if width > 1 else ["graph attributes"])


def _edges(table: Table, indicator: Table, graph_of: Array) -> Array:
    """Give the checked edges, in the file's numbers of nodes, which count from 1."""
    if not len(table.values):
        raise ValueError(f"{table.path}, line 1: the file is empty. It needs a line per edge.")
    edges = table.integers(2)
    table.refuse(
        ((edges < 1) | (edges > len(graph_of))).any(axis=1),
        f"the edge {{}} leaves the nodes 1 to {len(graph_of)} of {indicator.path.name}.",
    )
    table.refuse(
        graph_of[edges[:, 0] - 1] != graph_of[edges[:, 1] - 1],
        f"the edge {{}} joins nodes that {indicator.path.name} puts in different graphs.",
    )
    return edges
