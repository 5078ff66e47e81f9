"""Read the graphs of a PyG `Batch`, and give it cells."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Batch, Data

from ..cycles.graph.cycle_list import CycleList, offsets
from ..cycles.graph.many import Skeletons
from ..inputs.attributes import CELL_FIELDS
from ..inputs.given import (
    CELL_ATTR,
    checked_rows,
    given_cycles,
    has_cells,
    listed_cycles,
    matrix_fields,
)
from ..inputs.graphs import Graph, read_data, read_graph
from ..support.alerts import warn
from ..support.private_pyg import (
    can_be_separated,
    copy_batching,
    empty_batch,
    fields_of,
    forget_field,
    register_field,
    register_node_counts,
)
from .cell_data import CellData, with_listed_cells
from .devices import upload
from .fields import cell_fields, copied_fields, mesh_edges
from .staleness import forget_changes, mark_fresh


def read_batch(batch: Any, with_given: bool = False) -> Skeletons:
    """Check a batch, and give its graphs, perhaps with the cells that they have."""
    if not isinstance(batch, Data):
        read_graph(batch.get_example(0))  # It names what is wrong with the graphs.
    union = read_data(batch)
    owners = np.zeros(0, np.int64) if batch.batch is None else batch.batch.numpy(force=True)
    if owners.shape != (union.num_nodes,) or (owners[1:] < owners[:-1]).any():
        raise ValueError(
            "The Batch's vector batch must name the graph of each node, in order. Give each "
            "graph x or num_nodes, and add or move no nodes after batching."
        )
    count = max(batch.num_graphs, int(owners[-1]) + 1 if len(owners) else 0)
    if (owners[union.keys >> 32] != owners[union.keys & 0xFFFFFFFF]).any():
        raise ValueError("An edge of the Batch joins two of its graphs. Check each edge_index.")
    graphs = Skeletons.of(union, np.searchsorted(owners, np.arange(count + 1)))
    if with_given:
        return graphs._replace(given=graphs.grouped(given_cycles(Graph(union, None, batch))))
    return graphs


def as_sample(batch: Any) -> Data | None:
    """Give what a sampler has taken from a batch as one graph, and None for any other batch.

    Such a sample keeps the batch's class and tables, but has other nodes in another order.
    """
    if not isinstance(batch, Data):
        return None
    fields = batch.to_dict()
    owners = fields.get("batch")
    starts = fields.pop("ptr", None)
    is_from_loader = "n_id" in fields and "input_id" in fields and not _agree(owners, starts)
    if not is_from_loader and (owners is None or not (owners.flatten().diff() < 0).any()):
        return None
    if owners is None and starts is not None:  # A loader drops the vector.
        fields["batch"] = torch.bucketize(fields["n_id"], starts, right=True) - 1
    # Under disjoint=True, it puts each node's seed there instead.
    if owners is None or not is_from_loader:
        fields["num_graphs"] = batch.num_graphs
    return (CellData if isinstance(batch, CellData) else Data).from_dict(fields)


def _agree(owners: Any, starts: Any) -> bool:
    """Tell whether a batch's vectors `batch` and `ptr` describe the same graphs."""
    if owners is None or starts is None:
        return owners is not None
    return owners.bincount(minlength=len(starts) - 1).equal(starts.diff())


def with_attribute(batch: Any, graphs: Skeletons, name: Any) -> Iterator[Graph]:
    """Give each graph with its part of the node attribute `name`, if that is a name.

    PyG's `to_data_list` would not see what was changed after the batching.
    """
    values = batch[name] if isinstance(name, str) and name in batch else None
    nested = isinstance(values, list) and len(values) == graphs.count  # As PyG batches lists.
    if values is not None and not nested and len(values) != graphs.union.num_nodes:
        raise ValueError(
            f"The Batch's {name} has {len(values):,} entries for {graphs.union.num_nodes:,} nodes. "
            "Name an attribute of the nodes."
        )
    for at, (first, end) in enumerate(pairwise(graphs.node_start.tolist())):
        part = (
            batch if values is None else Data(**{name: values[at if nested else slice(first, end)]})
        )
        yield Graph(graphs.one(at), None, part)


def as_cell_batch(batch: Any, shared: bool = False) -> Any:
    """Give `batch` as a batch of `CellData`. With `shared`, its fields are not copied."""
    kinds = (kind for kind in type(batch).__mro__[1:] if issubclass(kind, CellData))
    made = empty_batch(next(kinds, CellData))
    copy_batching(batch, made)
    fields_of(made).update(fields_of(batch) if shared else copied_fields(batch))
    if not isinstance(batch, CellData) and type(batch).__cat_dim__ is not Data.__cat_dim__:
        warn(
            "The graphs' class has its own __cat_dim__, which the lifted batch loses, so its "
            "to_data_list may be wrong. Derive that class from raccoon_topo.CellData."
        )
    return made


@with_listed_cells.register(Batch)
def _batch_with_cells(
    source: Any, cells: Any, cell_attr: torch.Tensor | None, kind: type[CellData]
) -> Any:
    """Return a copy of a batch with `cells` in any order. Its graphs decide the class."""
    graphs = read_batch(source)
    cycles = listed_cycles(Graph(graphs.union, None, source), cells)
    order = np.argsort(graphs.owners(cycles), kind="stable")
    if cell_attr is not None:
        cell_attr = checked_rows(torch.as_tensor(cell_attr), len(order))[torch.from_numpy(order)]
    batch = as_cell_batch(source)
    set_cells(batch, graphs, cycles.take(order), cell_attr)
    return batch


def set_cells(
    batch: Any, graphs: Skeletons, cycles: CycleList, cell_attr: torch.Tensor | None = None
) -> None:
    """Give `batch` these cells of the union, which are in the order of their graphs."""
    fields = fields_of(batch)
    if CELL_ATTR in fields and has_cells(batch):
        forget_field(batch, CELL_ATTR)
    for name in matrix_fields(batch):
        forget_field(batch, name)
    if "face" in fields and "edge_index" not in fields:
        fields["edge_index"] = mesh_edges(graphs.union, fields["face"].device)
        if can_be_separated(batch):
            layout = map(torch.from_numpy, (2 * graphs.edge_start, graphs.node_start[:-1]))
            register_field(batch, "edge_index", *layout)
    if cell_attr is not None:
        fields[CELL_ATTR] = cell_attr
    added = CELL_FIELDS if "edge_index" in fields else (*CELL_FIELDS, "edge_index")
    device = fields.get("edge_index", fields["batch"]).device
    aliased = fields.get("edge_index") is fields.get("skeleton_index")  # Or both are missing.
    fields.update(cell_fields(graphs.union, cycles, device), num_nodes=graphs.union.num_nodes)
    if aliased:
        fields["edge_index"] = fields["skeleton_index"]
    forget_changes(batch)
    mark_fresh(batch)
    if not can_be_separated(batch):
        return
    # What to_data_list needs: where each graph's part begins, and what was added to it.
    cell_start = graphs.cell_start(cycles)
    entry_start = offsets(cycles.lengths)[cell_start]
    nodes, edges = graphs.node_start[:-1], graphs.edge_start[:-1]
    starts = graphs.edge_start, cell_start, entry_start, entry_start, graphs.edge_start
    shifts = nodes, np.zeros_like(nodes), nodes, edges, nodes
    for name, start, shift in zip(added, starts, shifts, strict=False):
        register_field(batch, name, torch.from_numpy(start), torch.from_numpy(shift))
        if f"{name}_batch" in fields:  # From follow_batch.
            owners = np.repeat(np.arange(graphs.count), np.diff(start))
            fields[f"{name}_batch"] = upload(owners, device)
            fields[f"{name}_ptr"] = upload(start.copy(), device)
    if cell_attr is not None:
        no_shifts = torch.zeros(graphs.count, dtype=torch.long)
        register_field(batch, CELL_ATTR, torch.from_numpy(cell_start), no_shifts)
    register_node_counts(batch, np.diff(graphs.node_start).tolist())
