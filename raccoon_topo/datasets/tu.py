"""Read a TU dataset, however its tables of numbers were saved, and write nothing beside it."""

import glob
import re
import warnings
from array import array
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.datasets import TUDataset

from ..inputs.arguments import check_choice, check_flag
from ..support.alerts import noting, warn
from ..support.typing import Array
from ..tables.text import read_text
from .graph_set import GraphSet, Labels
from .storage import check_size, download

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

_NOISE = str.maketrans({"\u00a0": " ", "\ufeff": None, "\x1a": None, "\u2212": "-"})
_SEPARATORS = ",;|"
_SEPARATOR = re.compile(r"\s*[,;|]\s*|\t *| +\t? *")
_TIGHT_COMMA = re.compile(r"\d,\d")
_ONE_DECIMAL = re.compile(r'"?[-+]?\d+(,\d+([eE][-+]?\d+)?)?"?')
_LEADING_ZERO = re.compile(r"\d,0\d")
_MARK = re.compile(r'[;|"\t]')
_MARK_OR_SPACE = re.compile(r'[;|"\s]')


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

    Notes
    -----
    The files may be in UTF-8, UTF-16 or UTF-32, with blank lines and quotes. Commas, semicolons,
    bars, tabs or spaces may stand between the numbers. A last line needs no newline, where PyG
    would drop it. A gap in the graph indicator is a graph without nodes, as in PyG.

    A header, a missing value, an empty list of edges, files that disagree, and a comma that may be
    a decimal one are refused. So two columns of whole-numbered attributes need a space after their
    comma. A dataset with graph attributes and no graph labels is a regression.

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


class Table(NamedTuple):
    """The rows of a file, with the line that each stood on."""

    path: Path
    values: Array
    lines: Sequence[int]

    def error(self, row: int, problem: str) -> ValueError:
        """Make an error that points at `row`."""
        return ValueError(f"{self.path}, line {self.lines[row]}: {problem}")

    def refuse(self, bad: Array | np.bool_, problem: str) -> None:
        """Raise at the first row marked in `bad`; ``{}`` in `problem` is its content."""
        if bad.any():
            row = int(np.argmax(bad))
            content = ", ".join(f"{value:.15g}" for value in self.values[row])
            raise self.error(row, problem.format(content))

    def integers(self, columns: int | None = None) -> Array:
        """Give the values as integers, and check the number of columns."""
        if columns is not None and len(self.values) and self.values.shape[1] != columns:
            raise self.error(0, f"expected {columns} to a line, but found {self.values.shape[1]}.")
        if self.values.dtype.kind == "i":
            return self.values
        whole = (self.values == np.rint(self.values)) & (np.abs(self.values) < 2**53)
        self.refuse(~whole.all(axis=1), "expected whole numbers, but found {}.")
        return self.values.astype(np.int64).reshape(-1, columns or self.values.shape[1])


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


def read_table(path: Path, continuous: bool = False) -> Table:
    """Read numbers split by commas, semicolons, bars, tabs or spaces. Blank lines are skipped."""
    if (plain := _read_plain(path, continuous)) is not None:
        return Table(path, plain, range(1, len(plain) + 1))
    text = read_text(path).translate(_NOISE)
    if continuous:
        _refuse_decimal_commas(path, text)
    numbers = array("d")
    lines = array("q")
    width = 1
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.strip().rstrip(_SEPARATORS + " \t")
        if not line.strip('"' + _SEPARATORS):
            continue
        row = _numbers(line, f"{path}, line {number}")
        if lines and len(row) != width:
            raise ValueError(
                f"{path}, line {number}: found {len(row)} values, but line {lines[0]} has "
                f"{width}. Every line needs as many."
            )
        width = len(row)
        numbers.extend(row)
        lines.append(number)
    table = Table(path, np.array(numbers).reshape(-1, width), lines)
    is_missing = ~np.isfinite(table.values).all(axis=1)
    table.refuse(is_missing, "a value is missing or NaN in {}. Fill it in.")
    return table


def _read_plain(path: Path, continuous: bool) -> Array | None:
    """Read a file as the TU collection writes it, with NumPy's parser. Any other gives None."""
    content = path.read_bytes().rstrip()
    others = content.translate(None, b"0123456789-, \r\n")
    commas = content.count(b",")
    # A comma without a space may be a decimal one, which only a close reading can tell.
    is_clear = content.count(b", ") == commas or not (continuous or b" " in content)
    count = content.count(b"\n") + 1
    has_floats = bool(others) or b"-0" in content  # As an integer, −0 would lose its sign.
    if not content or others.translate(None, b".eE+") or not is_clear:
        return None
    del content
    try:
        with warnings.catch_warnings(action="error"):
            values = np.loadtxt(path, float if has_floats else np.int64, delimiter=",", ndmin=2)
    except (ValueError, Warning):
        return None
    if len(values) != count or not -(2**31) < values.min() <= values.max() < 2**31:
        return None
    return values if has_floats else values.astype(np.int32)


def _numbers(line: str, place: str) -> list[float]:
    # Padded columns may lose their space to a wide number, but then they have points.
    if _TIGHT_COMMA.search(line) and (_MARK if "." in line else _MARK_OR_SPACE).search(line):
        raise ValueError(
            f"{place}: the commas in {line[:60]!r} may be decimal marks or separators. "
            "Write decimals with a point, and use one separator."
        )
    try:
        # Python would read 1_0 as 10.
        return list(map(float, _SEPARATOR.split(line.replace("_", "?").replace('"', ""))))
    except ValueError:
        raise ValueError(
            f"{place}: expected numbers only, but found {line[:60]!r}. "
            "TU files have no header, comments or empty fields."
        ) from None


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """Refuse continuous values that read as well with decimal commas as with integer columns."""
    lines = [line.strip().rstrip(_SEPARATORS) for line in text.splitlines()]
    one_column = all(_ONE_DECIMAL.fullmatch(line) for line in lines if line)
    for number, line in enumerate(lines, start=1):
        if (one_column and "," in line) or ("." not in line and _LEADING_ZERO.search(line)):
            raise ValueError(
                f"{path}, line {number}: the comma in {line[:60]!r} may be a decimal comma or a "
                "separator. Write decimals with a point, or put a space after each separator."
            )
