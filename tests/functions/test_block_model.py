import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from oracles import as_set, assert_distinct_cycles, cycles_by_networkx, edges_of
from scipy import stats
from toponetx import CellComplex
from torch_geometric.data import Batch, Data
from torch_geometric.data.dataset import _repr
from torch_geometric.utils import from_networkx

import raccoon_topo as rt
from raccoon_topo.analysis import null_test

GRAPH = nx.Graph()
GRAPH.add_nodes_from((node, {"side": node // 5}) for node in range(11))  # Node 10 is a block.
GRAPH.add_edges_from(nx.stochastic_block_model([5, 5], [[0.9, 0.3], [0.3, 0.9]], seed=0).edges)
GRAPH.add_edges_from([(10, 0), (10, 1)])
SIDES = [node // 5 for node in GRAPH]
CYCLES = cycles_by_networkx(GRAPH, 6)
P, Q = {3: 0.6, 4: 0.3, 5: 0.5}, {3: 0.2, 4: 0.5, 6: 0.05}
MODEL = {"probability": P, "across": Q}


def is_within(cycle):
    return len({node // 5 for node in cycle}) == 1


def chance(cycle):
    return (P if is_within(cycle) else Q).get(len(cycle), 0)


def assert_frequencies(draws, chance):
    """Hold every cycle's count against its binomial, and each kind's total against its mean."""
    seen = Counter(edges_of(cell) for cells in draws for cell in cells)
    assert set(seen) <= as_set(cycle for cycle in CYCLES if chance(cycle))
    for kind in {(len(cycle), is_within(cycle)) for cycle in CYCLES if chance(cycle)}:
        alike = [cycle for cycle in CYCLES if (len(cycle), is_within(cycle)) == kind]
        counts, p = [seen[edges_of(cycle)] for cycle in alike], chance(alike[0])
        low, high = stats.binom.interval(1 - 1e-5, len(draws), p)
        assert low <= min(counts) <= max(counts) <= high
        low, high = stats.binom.interval(1 - 1e-4, len(draws) * len(alike), p)
        assert low <= sum(counts) <= high


by_each_method = pytest.mark.parametrize(
    "how", [{}, {"occurrence": "exact"}, {"method": "walks"}], ids=["listed", "trees", "walks"]
)


@by_each_method
@pytest.mark.slow
def test_each_cycle_is_drawn_with_the_probability_of_its_kind(how):
    samples = [rt.sample_cells(GRAPH, **MODEL, blocks="side", seed=s, **how) for s in range(300)]
    assert bool(samples[0].report.num_trees) == ("occurrence" in how)
    assert_distinct_cycles(GRAPH, samples[0].cells)
    assert_frequencies([sample.cells for sample in samples], chance)


@by_each_method
def test_the_report_estimates_the_expected_number_of_cells(how):
    asked = []
    for seed in range(200):
        # Walks count the cycles in one trial for each numbered graph, whatever the seed.
        numbers = np.random.default_rng(seed).permutation(len(GRAPH)).tolist()
        graph = nx.relabel_nodes(GRAPH, dict(enumerate(numbers)))
        asked.append(rt.sample_cells(graph, **MODEL, blocks="side", seed=seed, **how).report.asked)
    assert np.mean(asked) == pytest.approx(sum(map(chance, CYCLES)), rel=0.03)


def test_the_two_kinds_are_drawn_independently():
    halves = {"probability": {3: 0.5}, "across": {3: 0.5}, "blocks": [0, 0, 0, 1]}
    draws = [rt.sample_cells(nx.complete_graph(4), **halves, seed=s).cells for s in range(480)]
    assert len(seen := Counter(map(tuple, draws))) == 16
    assert stats.chisquare(list(seen.values())).pvalue > 1e-3


def test_the_report_counts_both_kinds():
    sample = rt.sample_cells(GRAPH, **MODEL, blocks="side", seed=0)
    for length, row in sample.report.lengths.items():
        assert row.drawn == sum(len(cell) == length for cell in sample.cells)
        assert row.asked == pytest.approx(sum(chance(c) for c in CYCLES if len(c) == length))
        assert row.estimated_cycles == pytest.approx(
            sum(chance(c) > 0 for c in CYCLES if len(c) == length)
        )
    assert list(sample.report.lengths) == [3, 4, 5, 6]


def test_the_report_asks_for_few_cells_where_few_of_very_many_cycles_cross():
    graph = nx.planted_partition_graph(2, 60, 0.4, 0.004, seed=1)
    for seed in range(2):
        report = rt.sample_cells(graph, probability={}, across={8: 1e-7}, blocks="block", seed=seed)
        assert report.report.asked == pytest.approx(len(report.cells), rel=0.2)


def test_walks_find_a_length_that_only_crosses():
    graph = nx.complete_bipartite_graph(10, 10)
    graph.add_edges_from(nx.cycle_graph(4).edges)
    model = {"probability": {4: 1}, "across": {3: 1}, "blocks": "bipartite"}
    assert len(rt.sample_cells(graph, **model, method="walks", seed=0).cells) == 1 + 40


def test_a_limit_says_which_draw_passed_it():
    with pytest.raises(rt.LimitError, match="Lower those probabilities"):
        rt.sample_cells(
            GRAPH, probability={}, across={6: 1}, blocks="side", limits=rt.Limits(cells=9)
        )


def test_a_batch_is_read_as_it_is_now():
    path = Data(x=torch.ones(3, 1), edge_index=torch.tensor([[0, 1], [1, 2]]))
    batch = Batch.from_data_list([path, path])
    batch.edge_index = torch.cat([batch.edge_index, torch.tensor([[0, 3], [2, 5]])], 1)
    lifting = rt.RandomCellLifting(probability={3: 1}, across={}, blocks="side")
    batch.side = torch.tensor([0, 0, 1, 1, 1, 1])
    assert lifting(batch).cells() == [(3, 4, 5)]
    batch.side = torch.zeros(7)
    with pytest.raises(ValueError, match="7 entries"):
        lifting(batch)


def test_every_form_of_blocks_and_graph_gives_the_same_cells():
    expected = rt.sample_cells(GRAPH, **MODEL, blocks="side", seed=0).cells
    by_node = dict(enumerate(SIDES))
    forms = [
        by_node,
        pd.Series(by_node).iloc[::-1],
        [set(range(5, 10)), {10}, set(range(5))],
        SIDES,
        ["abc"[side] for side in SIDES],
        np.array(SIDES, float),
        torch.tensor(SIDES)[:, None],
    ]
    with_attributes = [GRAPH, from_networkx(GRAPH), CellComplex(GRAPH.copy())]
    for graph in [*with_attributes, np.array(GRAPH.edges), nx.to_scipy_sparse_array(GRAPH)]:
        for blocks in forms + ["side"] * any(graph is each for each in with_attributes):
            assert rt.sample_cells(graph, **MODEL, blocks=blocks, seed=0).cells == expected


def test_labels_out_of_order_keep_their_own_blocks():
    graph = nx.relabel_nodes(GRAPH, dict(enumerate("kcaejbgdfih")))
    cells = rt.sample_cells(graph, probability={3: 1, 4: 1}, across={}, blocks="side").cells
    cycles = cycles_by_networkx(graph, 4)
    assert as_set(cells) == as_set(
        cycle for cycle in cycles if len({graph.nodes[node]["side"] for node in cycle}) == 1
    )


def test_a_random_complex_takes_blocks():
    cc = rt.random_cell_complex(6, 1.0, probability={}, across={3: 1}, blocks=[0] * 3 + [1] * 3)
    assert cc.shape == (6, 15, 18)


def test_the_transform_reads_each_graphs_own_blocks_in_a_batch_and_a_loader():
    graphs = [from_networkx(GRAPH), from_networkx(GRAPH)]
    graphs[1].side = torch.arange(11) % 2
    lifting = pickle.loads(pickle.dumps(rt.RandomCellLifting(**MODEL, blocks="side", seed=3)))
    expected = [rt.sample_cells(g, **MODEL, blocks=g.side, seed=3).cells for g in graphs]
    assert expected[0] != expected[1]
    named = [Data(**{**g.to_dict(), "side": list(map(str, g.side.tolist()))}) for g in graphs]
    for lifted in (
        map(lifting, graphs),
        lifting(Batch.from_data_list(named)).to_data_list(),
        lifting(Batch.from_data_list(graphs)).to_data_list(),
        next(iter(rt.CellLoader(graphs, lifting, batch_size=2))).to_data_list(),
    ):
        assert [as_set(c.elements for c in g.to_complex().cells) for g in lifted] == [
            as_set(cells) for cells in expected
        ]


def test_a_loader_draws_the_block_model_afresh():
    torch.manual_seed(0)
    lifting = rt.RandomCellLifting(**MODEL, blocks="side")
    (batch,) = rt.CellLoader([from_networkx(GRAPH)] * 150, lifting, batch_size=150)
    assert_frequencies([graph.cells() for graph in batch.to_data_list()], chance)


def test_a_cache_can_tell_the_blocks_apart():
    changes = [{"blocks": "side"}, {"blocks": SIDES}, {"blocks": SIDES[::-1]}]
    changes += [{"blocks": "side", "across": {}}, {"across": None}]
    assert len({_repr(rt.RandomCellLifting(**MODEL | change)) for change in changes}) == 5


def test_the_null_test_keeps_both_numbers_and_is_uniform_within_each():
    def kind(cycle):
        return len(cycle), is_within(cycle)

    # One of the few crossing triangles, so that the larger draw has to grow.
    numbers = {(3, True): 3, (3, False): 1, (4, True): 2, (5, False): 6, (6, False): 2}
    cc, draws = CellComplex(GRAPH.copy()), []
    for wanted, number in numbers.items():
        cc.add_cells_from([cycle for cycle in CYCLES if kind(cycle) == wanted][:number], rank=2)

    def keep(complex_):
        draws.append([cell.elements for cell in complex_.cells])
        return 0

    null_test(cc, keep, draws=300, blocks="side", seed=0)
    assert all(Counter(map(kind, cells)) == numbers for cells in draws)
    assert all(len(as_set(cells)) == len(cells) for cells in draws)
    totals = Counter(map(kind, CYCLES))
    assert_frequencies(draws[1:], lambda cycle: numbers.get(kind(cycle), 0) / totals[kind(cycle)])


def test_the_null_test_finds_the_one_cycle_that_crosses():
    graph = nx.complete_graph(12)
    graph.add_edges_from([(0, 12), (1, 12)])
    cc = CellComplex(graph)
    cc.add_cell((0, 1, 12), rank=2)

    def reach(complex_):
        return max(max(cell.elements) for cell in complex_.cells)

    assert set(null_test(cc, reach, draws=5, blocks=[0] * 12 + [1], seed=0).null) == {12}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"across": None}, "needs all of"),
        ({"blocks": None}, "needs all of"),
        ({"probability": None}, "needs all of"),
        ({"across": {3: 2}}, r"across\[3\] must be between"),
        ({"max_length": 5}, "across asks for the length 6"),
        ({"blocks": "club"}, "It has: side"),
        ({"blocks": SIDES[1:]}, "10 entries"),
        ({"blocks": {0: 0}}, "leaves out 10"),
        ({"blocks": [set(range(6)), set(range(5, 11))]}, "node 5 in two sets"),
        ({"blocks": [np.nan] * 11}, "not by nan"),
        ({"blocks": np.eye(11)}, "argmax"),
        ({"blocks": GRAPH.nodes(data="side")}, "named by an integer"),
        ({"blocks": 2}, "cannot be 2"),
        ({"graph": nx.Graph(GRAPH.edges), "blocks": SIDES}, "in that order"),
        ({"graph": np.array(GRAPH.edges)}, "no attributes"),
    ],
)
def test_bad_blocks_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rt.sample_cells(**{"graph": GRAPH, **MODEL, "blocks": "side", **options})
