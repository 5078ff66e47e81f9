"""Read a TU dataset, without writing beside it."""

import glob
import shutil
import tempfile
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.datasets import TUDataset

from ...cycles.runtime.jit import Array
from .tu_text import Table, read_table

_MAX_LABEL_SPAN = 10_000


def read_tu_dataset(
    root: str | PathLike[str], name: str, *, node_attributes: bool = False
) -> list[Data]:
    """Read ``root/name/raw`` into the graphs that PyG's `TUDataset` gives for clean files.

    Unlike PyG's reader, it writes no cache, accepts files however they were saved, and names
    the file and line where they disagree. A dataset that is not there is downloaded by PyG.

    Parameters
    ----------
    root : path
    name : str
    node_attributes : bool
        Put the continuous node attributes into `x`, before the one-hot labels. Attributes
        are always used where a dataset has no labels of the same kind.
    """
    folder = Path(root) / name / "raw"
    if not any(folder.glob(f"{glob.escape(name)}_*.txt")):
        _download(name, folder)
    files = _Files(folder, name)

    indicator = files.required("graph_indicator")
    graph_of = _graph_numbers(indicator)
    num_graphs = int(graph_of[-1]) + 1
    y = _targets(files, indicator, num_graphs)
    x = files.features("node", indicator, node_attributes)
    edge_table = files.required("A")
    edges = _edges(edge_table, indicator, graph_of)
    edge_attr = files.features("edge", edge_table, False)

    # Nodes go graph by graph, so sorting the edges groups them too.
    _, kept = np.unique(edges[:, 0] * len(graph_of) + edges[:, 1], return_index=True)
    kept = kept[edges[kept, 0] != edges[kept, 1]]
    node_start = np.searchsorted(graph_of, np.arange(num_graphs + 1))
    edge_start = np.searchsorted(edges[kept, 0], node_start)
    graphs = []
    for graph in range(num_graphs):
        first, end = node_start[graph : graph + 2].tolist()
        rows = kept[edge_start[graph] : edge_start[graph + 1]]
        graphs.append(
            Data(
                x=None if x is None else torch.tensor(x[first:end]),
                edge_index=torch.tensor(edges[rows].T - first).contiguous(),
                edge_attr=None if edge_attr is None else torch.tensor(edge_attr[rows]),
                y=torch.tensor(y[graph : graph + 1]),
                num_nodes=end - first,
            )
        )
    return graphs


class _Files:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def path(self, part: str) -> Path:
        return self._folder / f"{self._name}_{part}.txt"

    def required(self, part: str) -> Table:
        if not self.path(part).is_file():
            raise FileNotFoundError(f"{self.path(part)} is missing. Put it beside the other files.")
        return read_table(self.path(part))

    def features(self, kind: str, owner: Table, with_attributes: bool) -> Array | None:
        """Join the attributes and the one-hot labels of the nodes or the edges."""
        columns = []
        has_labels = self.path(f"{kind}_labels").is_file()
        if with_attributes or (not has_labels and self.path(f"{kind}_attributes").is_file()):
            table = self.required(f"{kind}_attributes")
            _check_rows(table, owner, len(owner.values), f"{kind}s")
            columns.append(table.values.astype(np.float32))
        if has_labels:
            table = self.required(f"{kind}_labels")
            _check_rows(table, owner, len(owner.values), f"{kind}s")
            columns += _one_hot(table)
        return np.concatenate(columns, axis=1) if columns else None


def _one_hot(table: Table) -> list[Array]:
    labels = table.integers()
    if not len(labels):
        return []
    labels = labels - labels.min(axis=0)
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
    steps = np.diff(numbers, prepend=0)
    indicator.refuse(
        (steps < 0) | (steps > 1) | (numbers < 1),
        "graph {} is out of order. Graphs count from 1 without gaps, each with its nodes together.",
    )
    return numbers - 1


def _targets(files: _Files, indicator: Table, num_graphs: int) -> Array:
    is_class = files.path("graph_labels").is_file() or not files.path("graph_attributes").is_file()
    table = files.required("graph_labels" if is_class else "graph_attributes")
    _check_rows(table, indicator, num_graphs, "graphs")
    if is_class:
        return np.unique(table.integers(1)[:, 0], return_inverse=True)[1]
    return table.values.astype(np.float32)


def _edges(table: Table, indicator: Table, graph_of: Array) -> Array:
    edges = table.integers(2) - 1
    table.refuse(
        ((edges < 0) | (edges >= len(graph_of))).any(axis=1),
        f"the edge {{}} leaves the nodes 1 to {len(graph_of)} of {indicator.path.name}.",
    )
    table.refuse(
        graph_of[edges[:, 0]] != graph_of[edges[:, 1]],
        f"the edge {{}} joins nodes that {indicator.path.name} puts in different graphs.",
    )
    return edges


class _Download(TUDataset):
    """Fetches the files and no more, so that PyG's reader never sees them."""

    def __init__(self, root: str, name: str) -> None:
        self.root, self.name, self.cleaned = root, name, False


def _download(name: str, folder: Path) -> None:
    try:
        with tempfile.TemporaryDirectory() as scratch:
            download = _Download(scratch, name)
            Path(download.raw_dir).mkdir(parents=True)
            download.download()
            shutil.copytree(download.raw_dir, folder, dirs_exist_ok=True)
    except Exception as error:  # fsspec, aiohttp and zipfile each raise their own.
        raise FileNotFoundError(
            f"{name} is not in {folder}, and could not be downloaded to there "
            f"({type(error).__name__}: {error}). Check the name, or fetch "
            f"{TUDataset.url}/{name}.zip and put {name}_A.txt and its other files into {folder}."
        ) from error
