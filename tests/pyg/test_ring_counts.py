import networkx as nx
import pytest
import torch
from helpers import as_data, assert_same_fields
from torch_geometric.data import Batch

import raccoon_topo as rt


def by_networkx(graph, longest):
    counts = torch.zeros(len(graph), longest - 2)
    for ring in nx.chordless_cycles(graph, longest):
        counts[ring, len(ring) - 3] += 1
    return counts


@pytest.mark.parametrize("seed", range(5))
def test_each_node_gets_its_rings_by_length_and_the_input_stays(seed):
    graph = nx.gnm_random_graph(14, 12 + 3 * seed, seed)
    data = as_data(graph)
    assert torch.equal(rt.AddRingCounts(7)(data).x, torch.cat([data.x, by_networkx(graph, 7)], 1))
    assert torch.equal(rt.AddRingCounts(4, "rings")(data).rings, by_networkx(graph, 4))
    assert_same_fields(data, as_data(graph))


@pytest.mark.parametrize(
    ("given", "kept"),
    [(torch.uint8, torch.long), (torch.bool, torch.long), (torch.bfloat16, torch.float32)],
)
def test_a_narrow_type_does_not_spoil_a_large_count(given, kept):
    data = as_data(nx.complete_graph(28))
    data.x = torch.ones(28, dtype=given)
    found = rt.AddRingCounts(3)(data).x
    assert (found.dtype, found[0].tolist()) == (kept, [1, 27 * 26 / 2])


@pytest.mark.parametrize("field", [None, "rings"])
def test_a_batch_is_the_batch_of_its_graphs(field):
    graphs = [as_data(each) for each in (nx.house_graph(), nx.empty_graph(2), nx.wheel_graph(6))]
    add = rt.AddRingCounts(5, field)
    for found, graph in zip(add(Batch.from_data_list(graphs)).to_data_list(), graphs, strict=True):
        assert_same_fields(found, add(graph))


def test_another_kind_of_graph_is_told_how_to_convert():
    with pytest.raises(TypeError, match="output='data'"):
        rt.AddRingCounts()(nx.house_graph())
