"""Read a caller's division of the nodes into blocks."""

import hashlib
from collections.abc import Iterable, Set
from numbers import Number, Real
from typing import Any, NamedTuple

import numpy as np

from ..cycles.graph.cycle_list import CycleList, offsets
from ..cycles.graph.skeleton import Skeleton
from ..support.typing import Array
from .graphs import Graph, is_a, is_data, network_of

Blocks = str | dict[Any, Any] | list[Any]

_FORMS = (
    "Give the name of a node attribute, a dict from node to block, a list of sets of nodes, "
    "or one block for each node."
)


class Partition(NamedTuple):
    """The block of each node of a skeleton. These are communities, not biconnected blocks."""

    block: Array

    def inner(self, skeleton: Skeleton) -> Skeleton:
        """Drop the edges between blocks, which leaves just the cycles within one."""
        tails, heads = skeleton.edges()
        return Skeleton(skeleton.num_nodes, skeleton.keys[self.block[tails] == self.block[heads]])

    def crosses(self, cycles: CycleList) -> Array:
        """Tell for each cycle whether it has nodes of several blocks."""
        steps = self.block[cycles.nodes] != self.block[cycles.successors()]
        return np.diff(np.append(0, np.cumsum(steps))[offsets(cycles.lengths)]) > 0

    def split(self, cycles: CycleList) -> tuple[CycleList, CycleList]:
        """Give the cycles that lie within one block, and the others."""
        crosses = self.crosses(cycles)
        return cycles.take(np.flatnonzero(~crosses)), cycles.take(np.flatnonzero(crosses))


def check_blocks(blocks: Any) -> Blocks:
    """Copy `blocks` into a name, a dict by node, or a list in the order of the nodes."""
    if isinstance(blocks, str):
        return blocks
    if hasattr(blocks, "items"):  # A pandas Series too, whose index names the nodes.
        return {_plain(node): _label(block) for node, block in blocks.items()}
    values = _listed(blocks)
    if not values or not all(isinstance(value, Set) for value in values):
        return list(map(_label, values))
    by_node: dict[Any, Any] = {}
    for block, nodes in enumerate(values):
        for node in map(_plain, nodes):
            if by_node.setdefault(node, block) != block:
                raise ValueError(f"blocks has the node {node!r} in two sets. Keep it in one.")
    return by_node


def describe_blocks(blocks: Blocks) -> str:
    """Give a short text that differs wherever `blocks` does."""
    if isinstance(blocks, str):
        return blocks
    entries = sorted(map(repr, blocks.items())) if isinstance(blocks, dict) else blocks
    # No angle brackets: PyG cuts what is between them before it compares a cache's text.
    return f"{len(blocks)} nodes, {hashlib.sha256(repr(entries).encode()).hexdigest()[:16]}"


def read_partition(blocks: Blocks, graph: Graph) -> Partition:
    """Look up the block of every node of `graph`."""
    if isinstance(blocks, str):
        blocks = _attribute(blocks, graph.source)
    if isinstance(blocks, list):
        _check_order(len(blocks), graph)
    elif missing := [node for node in graph.nodes() if node not in blocks]:
        raise ValueError(
            f"blocks leaves out {len(missing):,} of the graph's nodes, such as {missing[0]!r}. "
            "Give every node a block."
        )
    number: dict[Any, int] = {}
    numbers = [number.setdefault(blocks[node], len(number)) for node in graph.nodes()]
    return Partition(np.array(numbers, np.int64))


def _attribute(name: str, source: Any) -> dict[Any, Any] | list[Any]:
    if source is None:
        raise TypeError(
            f"blocks={name!r} names a node attribute, but this graph has no attributes."
        )
    if is_data(source):
        if name in source:
            return list(map(_label, _listed(source[name])))
        known = set(source.keys())
    else:
        nodes = network_of(source).nodes(data=True)
        if found := {node: _label(values[name]) for node, values in nodes if name in values}:
            return found
        if not nodes:
            return {}
        known = {key for _, values in nodes for key in values}
    shown = ", ".join(sorted(map(str, known))) or "none"
    raise ValueError(f"blocks={name!r} names no attribute of the graph's nodes. It has: {shown}.")


def _check_order(size: int, graph: Graph) -> None:
    """Refuse a list that does not line up with the nodes beyond doubt."""
    needed = graph.skeleton.num_nodes
    if graph.source is None:  # An array of edges may pass over nodes that have none.
        needed = graph.nodes()[-1] + 1 if needed else 0
    elif not is_data(graph.source) and list(network_of(graph.source)) != list(range(needed)):
        raise ValueError(
            "blocks is a list, but the graph's nodes are not 0, 1, 2, … in that order, so it is "
            "unclear which entry is whose. Give a dict from node to block."
        )
    if size != needed:
        raise ValueError(
            f"blocks has {size:,} entries, but the graph has {needed:,} nodes. {_FORMS}"
        )


def _listed(values: Any) -> list[Any]:
    if getattr(values, "ndim", 1) == 2 and values.shape[1] == 1:
        values = values.reshape(-1)
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(
            f"blocks has the shape {list(values.shape)}, but needs one entry for each node. "
            "Take the argmax of a one-hot matrix."
        )
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise TypeError(f"blocks cannot be {values!r}. {_FORMS}")
    return list(values.tolist() if hasattr(values, "tolist") else values)


def _plain(value: Any) -> Any:
    is_scalar = isinstance(value, np.generic) or is_a(value, "torch", "Tensor")
    return value.item() if is_scalar and value.ndim == 0 else value


def _label(value: Any) -> Any:
    value = _plain(value)
    if not isinstance(value, str | Number):
        raise TypeError(f"A block is named by an integer or a string, not by {value!r}. {_FORMS}")
    if isinstance(value, Real) and value % 1 != 0:  # NaN too.
        raise ValueError(f"A block is named by an integer or a string, not by {value!r}.")
    return value
