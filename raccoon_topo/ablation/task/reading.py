"""Check a dataset, and work out what is to be predicted."""

import copy
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data

from ...datasets.graph_set import Labels
from ...inputs.columns import Columns
from ...inputs.graphs import is_any_complex, read_graph
from ...pyg import CellData
from ...support.private_pyg import fields_of
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..inputs import node_features, positions
from ..settings import DataSettings
from ..verdict.metrics import Metric, choose_metric, depends_on_positive, spreads
from .items import Items, items_of
from .targets import hide_labels, is_one_hot, read_edge_targets, read_targets

_UNLIKE = 2  # Targets whose spreads differ by more than this factor are in different units.


class Task(NamedTuple):
    """Graphs with `x` in floats, and a target for each item: each graph, node or edge.

    The graphs hold no label, so that no lifting or model can read one. Their `y` is −1 or NaN
    throughout, and they have none if the labels lie on edges.
    """

    graphs: list[Data]
    kind: str
    items: Items
    targets: Array  # Class numbers, or rows of numbers in which NaN is a missing label.
    classes: list[Any]  # The caller's label for each class number.
    integer_features: bool  # Whether `x` came as integers.
    labelled: Array  # The items that have a label, and so may be in a split.
    doubts: tuple[Doubt, ...] = ()

    @property
    def level(self) -> str:
        """The noun for an item."""
        return self.items.level

    @property
    def name(self) -> str:
        """The kind, as a caller knows it. Flows are scored as a regression is."""
        return "flow" if self.items.are_flows else self.kind

    @property
    def labelled_graphs(self) -> list[Data]:
        """The graphs with their targets in `y`, for a digest."""
        graphs = list(map(copy.copy, self.graphs))
        for graph, y in zip(graphs, np.split(self.targets, self.items.starts[1:-1]), strict=True):
            graph.y = torch.from_numpy(y)
        return graphs

    @property
    def blank(self) -> float:
        """What stands in `y` for a label that is missing or hidden."""
        return -1 if self.kind == "classification" else torch.nan

    @property
    def known(self) -> Array:
        """The targets of the items that have a label."""
        return self.targets[self.labelled]

    @property
    def labels(self) -> Array | None:
        """Each item's class number, if it has one."""
        return self.targets if self.kind == "classification" else None

    @property
    def in_channels(self) -> int:
        """The width of `x`."""
        return self.graphs[0].x.size(1)

    @property
    def out_channels(self) -> int:
        """The width of a model's output."""
        return len(self.classes) or self.targets.shape[1]

    @property
    def smiles(self) -> list[str] | None:
        """Each graph's SMILES, if all have one."""
        found: list[Any] = [getattr(graph, "smiles", None) for graph in self.graphs]
        return found if all(isinstance(text, str) for text in found) else None

    def required_smiles(self) -> list[str]:
        """Give `smiles`, for finding scaffolds."""
        if (found := self.smiles) is None:
            raise ValueError(
                "Finding scaffolds needs the field smiles in each graph. Read the molecules with "
                "read_molecules, or choose another split."
            )
        return found


def prepare_task(
    dataset: Any,
    kind: str,
    level: str = "auto",
    missing_label: float | None = None,
) -> Task:
    """Read `dataset` once, leaving its graphs as they are."""
    dataset = [dataset] if isinstance(dataset, Data) or is_any_complex(dataset) else dataset
    listed = hasattr(dataset, "__iter__") or hasattr(dataset, "__getitem__")
    if isinstance(dataset, str) or hasattr(dataset, "iloc") or not listed:
        raise TypeError(
            f"dataset must be a PyG dataset or a list of Data, not {type(dataset).__name__}. "
            "load_dataset reads one by its name, and read_molecules a table."
        )
    graphs = []
    integer_features = True
    has_features = False
    for index, item in enumerate(dataset):
        graph = _as_data(item, index)
        has_features |= graph.x is not None and graph.x.numel() > 0
        graphs.append(_prepared(graph, index))
        integer_features &= graph.x is not None and not graph.x.is_floating_point()
    if not graphs:
        raise ValueError("The dataset has no graphs.")
    _check_widths("node features", [graph.x.size(1) for graph in graphs])
    level = _level(graphs, level, kind)
    _check_labelled(graphs, level)
    if level == "edge":
        width = max(graph.y.shape[1:].numel() for graph in graphs)
        rows = [graph.y.reshape(len(graph.y), -1 if len(graph.y) else width) for graph in graphs]
        _check_widths("values in y", [each.size(1) for each in rows])
        items: Items
        items, targets = read_edge_targets(graphs, rows, kind, missing_label)
        hide_labels(graphs, items.are_flows)
    else:
        items = items_of(graphs, level)
        sizes = np.diff(items.starts).tolist()
        rows = [graph.y.reshape(size, -1) for graph, size in zip(graphs, sizes, strict=True)]
        _check_widths("values in y", [each.size(1) for each in rows])
        targets = read_targets(torch.cat(rows), kind, level, missing_label)
    if not has_features:
        _use_positions(graphs, items.are_flows)
    task = Task(
        graphs,
        targets.kind,
        items,
        targets.values.numpy(force=True),
        targets.classes,
        integer_features,
        labelled=np.flatnonzero(targets.labelled.numpy()),
        doubts=tuple(targets.doubts),
    )
    return with_blank_labels(task)


def with_blank_labels(task: Task) -> Task:
    """Give the graphs a `y` that has the shape of their targets, and none of their values."""
    if task.level == "edge":
        return task
    graphs = list(map(copy.copy, task.graphs))
    for graph, y in zip(graphs, np.split(task.targets, task.items.starts[1:-1]), strict=True):
        graph.y = torch.from_numpy(np.full_like(y, task.blank))
    return task._replace(graphs=graphs)


def _use_positions(graphs: list[Data], are_flows: bool) -> None:
    """Make the positions of the nodes their features, if all graphs have them."""
    # On a network of flows, they are only a map.
    if are_flows and not all("face" in graph for graph in graphs):
        return
    found = list(map(positions, graphs))
    if any(each is None for each in found):
        return
    for index, (graph, x) in enumerate(zip(graphs, found, strict=True)):
        graph.x = x
        _check_finite(graph, index, "position")
    _check_widths("coordinates for each node", [graph.x.size(1) for graph in graphs])


def _level(graphs: list[Data], level: str, kind: str) -> str:
    """Return whether the labels are on graphs, nodes or edges, or ask where the rows fit two."""
    if kind == "flow" and level not in ("auto", "edge"):
        raise ValueError(f"A flow lies on edges, but level is {level!r}. Leave level out.")
    if kind == "flow" or level == "edge":
        _check_columns(graphs)
        return "edge"
    found = _graph_or_node(graphs, level, kind)
    if level != "auto":
        return found
    _refuse_labels_of_cells(graphs, found)
    if not _may_be_of_edges(graphs, found):
        return found
    # As labels of graphs, they would need several graphs, and the same number in each.
    if found == "graph" and (len(graphs) == 1 or len({graph.y.numel() for graph in graphs}) > 1):
        _check_columns(graphs)
        return "edge"
    raise ValueError(
        f"y has a row for each edge, but could also hold the labels of {found}s. Pass level='edge' "
        f"or task='flow' if they lie on the columns of edge_index, and level='{found}' if not."
    )


def _refuse_labels_of_cells(graphs: list[Data], otherwise: str) -> None:
    def count_cells(graph: Data) -> int | None:
        if "face" in graph:
            return graph.face.size(-1)
        return len(graph.cell_lengths) if "cell_lengths" in graph else None

    has_rows = any(len(graph.y) > 1 for graph in graphs)
    if has_rows and all(len(graph.y) == count_cells(graph) for graph in graphs):
        raise ValueError(
            "y has a row for each face or cell. Those cannot be predicted, since the arms replace "
            f"them. If the rows are the labels of {otherwise}s, pass level='{otherwise}'."
        )


def _may_be_of_edges(graphs: list[Data], otherwise: str) -> bool:
    """Tell whether `y` has a row for each column in all graphs, or for each undirected edge."""
    if all(len(graph.y) <= 1 for graph in graphs) or not all("edge_index" in x for x in graphs):
        return False
    if all(len(graph.y) == graph.edge_index.size(1) for graph in graphs):
        return True
    if otherwise == "node":  # Many graphs have as many nodes as undirected edges.
        return False
    return all(len(graph.y) == Columns.of(graph).num_edges for graph in graphs)


def _check_columns(graphs: list[Data]) -> None:
    for index, graph in enumerate(graphs):
        columns = graph.edge_index.size(1) if "edge_index" in graph else 0
        if "edge_index" not in graph or len(graph.y) != columns:
            raise ValueError(
                f"Graph {index} has {len(graph.y)} rows in y and {columns} columns in edge_index. "
                "A task on edges needs a row for each column, also for the second direction of an "
                "edge, with NaN for a missing label."
            )


def _check_labelled(graphs: list[Data], level: str) -> None:
    for index, graph in enumerate(graphs):
        if graph.y.numel() == 0 and (level != "edge" or len(graph.y)):
            raise _unlabelled(graph, index)


def _unlabelled(graph: Data, index: int) -> ValueError:
    remedy = "Set its y, or leave it out."
    if "edge_label" in graph:
        remedy += ' For labels on edges, and for link prediction, see the page "Edges and flows".'
    return ValueError(f"Graph {index} has no label. {remedy}")


def _graph_or_node(graphs: list[Data], level: str, kind: str) -> str:
    odd = next((at for at, graph in enumerate(graphs) if len(graph.y) != len(graph.x)), None)
    if level == "node" and odd is not None:
        raise ValueError(
            f"Graph {odd} has {len(graphs[odd].y)} rows in y and {len(graphs[odd].x)} nodes. "
            "A task on nodes needs a row for each, with -1 or NaN for a missing label."
        )
    if level != "auto":
        return level
    sizes = set() if odd is not None else {len(graph.x) for graph in graphs}
    if sizes <= {1}:
        return "graph"
    if len(sizes) > 1 or len(graphs) == 1 or graphs[0].y.dim() > 1:
        return "node"
    if kind == "multilabel":
        return "graph"
    raise ValueError(
        f"Every graph has {len(graphs[0].x)} nodes and as many values in y. Pass level='node' if "
        "they are the labels of its nodes, and level='graph' if they are those of the graph."
    )


def _check_widths(name: str, widths: list[int]) -> None:
    if odd := [index for index, width in enumerate(widths) if width != widths[0]]:
        raise ValueError(
            f"Graph {odd[0]} has {widths[odd[0]]} {name}, but graph 0 has {widths[0]}. "
            "All graphs need as many."
        )


def _as_data(item: Any, index: int) -> Data:
    if is_any_complex(item):
        try:
            return CellData.from_complex(item)
        except (TypeError, ValueError) as error:
            error.add_note(f"This happened at graph {index}.")
            raise
    if not isinstance(item, Data):
        raise TypeError(
            f"Item {index} of the dataset is a {type(item).__name__}, not a Data or a complex."
        )
    return item


def _prepared(graph: Data, index: int) -> Data:
    try:
        num_nodes = read_graph(graph).skeleton.num_nodes
    except (TypeError, ValueError) as error:
        error.add_note(f"This happened at graph {index}.")
        raise
    graph = copy.copy(graph)
    if not all(
        isinstance(x, str) or getattr(x, "is_cpu", False) for x in fields_of(graph).values()
    ):
        graph = graph.cpu()
    if graph.y is None:
        raise _unlabelled(graph, index)
    graph.y = torch.atleast_1d(torch.as_tensor(graph.y))
    graph.x = node_features(graph, num_nodes)
    _check_finite(graph, index, "node feature in x")
    return graph


def _check_finite(graph: Data, index: int, name: str) -> None:
    if not graph.x.isfinite().all():
        raise ValueError(
            f"Graph {index} has a NaN or infinite {name}. Fill it in, or leave the graph out."
        )


class LabelNames(NamedTuple):
    """What a result calls the targets and the classes."""

    targets: list[str]
    classes: list[Any]
    target_classes: list[list[Any]] | None  # Of several named labels, each one's two words.


def task_and_metric(dataset: Any, labels: Labels, settings: DataSettings) -> tuple[Task, Metric]:
    """Read `dataset`, whose reader has given its `labels` their names. See `prepare_task`."""
    task = prepare_task(dataset, settings.task, settings.level, settings.missing_label)
    wanted = settings.metric
    notes = []
    if task.items.are_flows:
        wanted = wanted or "relative_error"
    elif settings.observed is not None:
        raise ValueError("observed is the share of flows that are shown. Pass task='flow' too.")
    if task.kind == "regression" and wanted in (None, "mae", "rmse"):
        scales = spreads(task.known)
        are_unlike = scales.max() > _UNLIKE * scales.min()
        if are_unlike and wanted is None:
            wanted = "scaled_mae"
        elif are_unlike:
            notes.append(doubts.unlike_targets(scales.min(), scales.max(), wanted))
    metric = choose_metric(wanted, task.kind, task.known)

    if settings.task == "auto" and task.kind == "multilabel" and is_one_hot(task.targets):
        if metric.reads_classes:  # Column by column, most guesses would be right.
            with suppress(ValueError):  # A function for two classes only, such as F1.
                as_classes = _as_classes(task)
                metric = choose_metric(wanted, "classification", as_classes.known)
                task = as_classes
        elif wanted is None:
            notes.append(doubts.multilabel_guessed(task.level))
    _check_positive(task, metric, labels)
    notes += _ordered_words(task, labels)
    return task._replace(doubts=(*task.doubts, *notes)), metric


def _as_classes(task: Task) -> Task:
    """Read one-hot rows as class numbers."""
    read = read_targets(torch.from_numpy(task.targets), "classification", task.level, None)
    task = task._replace(
        kind=read.kind,
        targets=read.values.numpy(),
        classes=read.classes,
        labelled=np.flatnonzero(read.labelled.numpy()),
    )
    return with_blank_labels(task)


def name_labels(task: Task, labels: Labels) -> LabelNames:
    """Name the targets and the classes as their reader did, or else by their place."""
    targets = list(labels.targets)
    classes = task.classes
    if task.kind != "classification":
        if not targets and task.out_channels > 1:
            targets = [f"y[{column}]" for column in range(task.out_channels)]
    elif len(targets) > 1:  # One-hot columns.
        classes = [targets[number] for number in classes]
    elif labels.classes and labels.classes[0]:
        classes = [labels.classes[0][number] for number in classes]
    target_classes = None
    if task.kind == "multilabel" and any(labels.classes):
        target_classes = list(map(list, labels.classes))
    return LabelNames(targets or ["y"], classes, target_classes)


def _ordered_words(task: Task, labels: Labels) -> list[Doubt]:
    if task.kind != "regression":
        return []
    return [
        doubts.ordered_words(target, list(words))
        for target, words in zip(labels.targets, labels.classes, strict=False)
        if len(words) > 2 and isinstance(words[0], str)
    ]


def _check_positive(task: Task, metric: Metric, labels: Labels) -> None:
    if labels.guessed and task.kind != "regression" and np.ptp(np.nan_to_num(task.known)) == 1:
        name = labels.guessed[0]
        one, other = labels.classes[labels.targets.index(name)]
        if depends_on_positive(metric, task.known, task.kind):
            raise ValueError(
                f"The {metric.label} depends on which class of {name!r} is the positive one. "
                f"Pass positive={one!r} or positive={other!r} to read_molecules, or --positive."
            )
