"""Cut one graph into patches, whose items are evidence together and not one by one.

Neighbouring flows or labels are alike, and so are a model's errors on them. What is uncertain about
a lead is then which parts of such a network one happened to see.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ...cycles.graph.skeleton import Skeleton
from ...support.typing import Array
from ..verdict.scoring import PATCHES

_FEWEST_ITEMS = 2  # In a patch.


def patches_of(skeleton: Skeleton, ends: Array) -> Array | None:
    """Give each item one of the compact patches of equal size, if the graph has room for them.

    `ends` has each item's two nodes. The items are halved again and again, along a breadth-first
    search through their part. So patches 0 to 3 form a larger one, as do 4 to 7, and so on.
    """
    if ends.shape[1] < _FEWEST_ITEMS * PATCHES:
        return None
    tails, heads = skeleton.edges()
    both = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    adjacency = csr_array((np.ones(len(both[0]), bool), both), (skeleton.num_nodes,) * 2)
    # Components are no neighbours, however alike those with nearby numbers are.
    count, components = connected_components(adjacency, directed=False)
    shuffled = np.random.default_rng(0).permutation(count)[components[ends[0]]]
    parts = [np.arange(ends.shape[1])]
    while len(parts) < PATCHES:
        parts = [half for items in parts for half in _halves(adjacency, ends, shuffled, items)]
    patches = np.empty(ends.shape[1], np.int64)
    for patch, items in enumerate(parts):
        patches[items] = patch
    return patches


def _halves(adjacency: csr_array, ends: Array, components: Array, items: Array) -> list[Array]:
    nodes, places = np.unique(ends[:, items], return_inverse=True)
    # This order is that of a search which begins at the rim of each component.
    order = reverse_cuthill_mckee(adjacency[nodes][:, nodes], symmetric_mode=True)
    ranks = np.argsort(order)[places.reshape(2, -1)].sum(axis=0)
    return np.array_split(items[np.lexsort((ranks, components[items]))], 2)
