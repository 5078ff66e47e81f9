"""The rival CWN: the same weights, but a message for each ordered pair of faces."""

import copy

import torch

from raccoon_topo.nn.layer import CINLayer


def upper_adjacency(batch):
    """Give (receiver, sender, cell) for all pairs of edges in a cell, as a dataset would store."""
    edges, cells = batch.boundary(2)
    partners = batch.cell_lengths[cells]
    left = torch.repeat_interleave(partners)
    first = (batch.cell_lengths.cumsum(0) - batch.cell_lengths)[cells]
    right = torch.arange(len(left)) - (partners.cumsum(0) - partners - first)[left]
    left, right = left[left != right], right[left != right]
    return edges[left], edges[right], cells[left]


class PairwiseLayer(CINLayer):
    pairs = None  # The upper adjacency of the batch in hand.

    def send(self, rank, faces, cofaces, receivers, senders, shared):
        both = torch.cat([faces.index_select(0, senders), cofaces.index_select(0, shared)], dim=1)
        return faces.index_add(0, receivers, self.messages[rank](both).relu_())

    def exchange_on_edges(self, nodes, edges, ends):
        faces, cofaces = ends.flatten(), torch.arange(len(edges)).repeat(2)
        upper = self.send(0, nodes, edges, faces, ends.flip(0).flatten(), cofaces)
        return upper, edges.index_add(0, cofaces, nodes.index_select(0, faces))

    def exchange_on_cells(self, edges, cells, boundary):
        upper = self.send(1, edges, cells, *self.pairs)
        return upper, cells.index_add(0, boundary[1], edges.index_select(0, boundary[0]))


def pairwise_copy(model):
    model = copy.deepcopy(model)
    for layer in model.layers:
        layer.__class__ = PairwiseLayer
    return model
