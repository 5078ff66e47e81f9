"""Check a dataset, and work out what is to be predicted."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data

from ...datasets.graph_set import Labels
from ...inputs.columns import Columns
from ...inputs.given import is_foreign_complex
from ...inputs.graphs import read_graph
from ...pyg import CellData
from ...support.private_pyg import fields_of
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..features import node_features, positions
from ..identity import Digest, text_digest
from ..settings import DataSettings
from ..verdict.metrics import Metric, choose_metric, depends_on_positive, spreads
from .edges import read_edge_targets
from .items import Items, items_of
from .targets import Targets, read_targets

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
    def traits(self) -> set[str]:
        """What a preset may adapt to."""
        return {self.name, self.items.trait or self.name}

    def digests(self) -> tuple[str, str]:
        """Hash the graphs with their targets: in their order, and so that no order matters."""
        whole = Digest()
        of_each = []
        for graph, y in zip(
            self.graphs, np.split(self.targets, self.items.starts[1:-1]), strict=True
        ):
            of_each.append(whole.add({**fields_of(graph), "y": torch.from_numpy(y)}))
        return whole.tensors, text_digest(sorted(of_each))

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


def read_task(dataset: Any, settings: DataSettings) -> Task:
    """Read `dataset` once, leaving its graphs as they are."""
    graphs = []
    integer_features = True
    has_features = False
    for index, graph in enumerate(_as_graphs(dataset)):
        x = graph.x
        has_features |= x is not None and x.numel() > 0
        graphs.append(_prepared(graph, index))
        integer_features &= x is not None and not x.is_floating_point()
    if not graphs:
        raise ValueError("The dataset has no graphs.")
    _check_widths("node features", [graph.x.size(1) for graph in graphs])

    items, targets = _read_labels(graphs, settings)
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
    items.hide_labels(graphs, task.targets, task.blank)
    # On a network of flows, the positions are only a map.
    is_map = items.are_flows and not all("face" in graph for graph in graphs)
    if not has_features and not is_map:
        _use_positions(graphs)
    return task


def _as_graphs(dataset: Any) -> Iterator[Data]:
    dataset = [dataset] if isinstance(dataset, Data) or is_foreign_complex(dataset) else dataset
    listed = hasattr(dataset, "__iter__") or hasattr(dataset, "__getitem__")
    if isinstance(dataset, str) or hasattr(dataset, "iloc") or not listed:
        raise TypeError(
            f"dataset must be a PyG dataset or a list of Data, not {type(dataset).__name__}. "
            "load_dataset reads one by its name, and read_molecules a table."
        )
    return (_as_data(item, index) for index, item in enumerate(dataset))


def _read_labels(graphs: list[Data], settings: DataSettings) -> tuple[Items, Targets]:
    level = _find_level(graphs, settings.level, settings.task)
    _check_labelled(graphs, level)
    if level == "edge":
        _check_columns(graphs)
        width = max(graph.y.shape[1:].numel() for graph in graphs)
        rows = [graph.y.reshape(len(graph.y), -1 if len(graph.y) else width) for graph in graphs]
        _check_widths("values in y", [each.size(1) for each in rows])
        return read_edge_targets(graphs, rows, settings)
    if level == "node":
        _check_nodes(graphs)
    items = items_of(graphs, level)
    sizes = np.diff(items.starts).tolist()
    rows = [graph.y.reshape(size, -1) for graph, size in zip(graphs, sizes, strict=True)]
    _check_widths("values in y", [each.size(1) for each in rows])
    return items, read_targets(torch.cat(rows), level, settings)


def _use_positions(graphs: list[Data]) -> None:
    """Make the positions of the nodes their features, if all graphs have them."""
    found = list(map(positions, graphs))
    if any(each is None for each in found):
        return
    for index, (graph, x) in enumerate(zip(graphs, found, strict=True)):
        graph.x = x
        _check_finite(graph, index, "position")
    _check_widths("coordinates for each node", [graph.x.size(1) for graph in graphs])


def _find_level(graphs: list[Data], level: str, task: str) -> str:
    """Return whether the labels are on graphs, nodes or edges, or ask where the rows fit two."""
    if task == "flow" and level not in ("auto", "edge"):
        raise ValueError(f"A flow lies on edges, but level is {level!r}. Leave level out.")
    if task == "flow" or level != "auto":
        return "edge" if task == "flow" else level

    sizes = {len(graph.x) for graph in graphs}
    fits_nodes = sizes != {1} and all(len(graph.y) == len(graph.x) for graph in graphs)
    # The labels of graphs need several graphs, with the same number in each.
    fits_graphs = len(graphs) > 1 and len({graph.y.numel() for graph in graphs}) == 1
    if fits_nodes and fits_graphs and graphs[0].y.dim() == 1:
        if task != "multilabel":
            raise ValueError(
                f"Every graph has {len(graphs[0].x)} nodes and as many values in y. Pass "
                "level='node' if they are the labels of its nodes, and level='graph' if they are "
                "those of the graph."
            )
        fits_nodes = False
    found = "node" if fits_nodes else "graph"
    _refuse_labels_of_cells(graphs, found)
    if not _fits_edges(graphs, found):
        return found
    if not (fits_nodes or fits_graphs):
        return "edge"
    raise ValueError(
        f"y has a row for each edge, but could also hold the labels of {found}s. Pass level='edge' "
        f"or task='flow' if they lie on the columns of edge_index, and level='{found}' if not."
    )


def _check_nodes(graphs: list[Data]) -> None:
    for index, graph in enumerate(graphs):
        if len(graph.y) != len(graph.x):
            raise ValueError(
                f"Graph {index} has {len(graph.y)} rows in y and {len(graph.x)} nodes. "
                "A task on nodes needs a row for each, with -1 or NaN for a missing label."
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


def _fits_edges(graphs: list[Data], otherwise: str) -> bool:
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


def _check_widths(name: str, widths: list[int]) -> None:
    if odd := [index for index, width in enumerate(widths) if width != widths[0]]:
        raise ValueError(
            f"Graph {odd[0]} has {widths[odd[0]]} {name}, but graph 0 has {widths[0]}. "
            "All graphs need as many."
        )


def _as_data(item: Any, index: int) -> Data:
    if is_foreign_complex(item):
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


def metric_for(task: Task, labels: Labels, settings: DataSettings) -> tuple[Metric, list[Doubt]]:
    """Return the caller's metric or the task's default one, and doubts about how well it suits.

    `labels` are the names that the dataset's reader has given them.
    """
    wanted = settings.metric
    notes = []
    if task.items.are_flows:
        wanted = wanted or "relative_error"
    elif settings.observed is not None:
        raise ValueError("observed is the share of flows that are shown. Pass task='flow' too.")
    scales = spreads(task.known) if task.kind == "regression" else np.ones(1)
    are_unlike = scales.max() > _UNLIKE * scales.min()
    if are_unlike and wanted is None:
        wanted = "scaled_mae"
    metric = choose_metric(wanted, task.kind, task.known)
    if are_unlike and metric.in_target_units:
        notes.append(doubts.unlike_targets(scales.min(), scales.max(), metric.name))
    _check_positive(task, metric, labels)
    return metric, notes + _ordered_words(task, labels)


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
