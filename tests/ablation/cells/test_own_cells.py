"""The questions, asked of any cells."""

import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import toponetx as tnx
import torch
from helpers import as_data, codes, figures, overlap, planned
from oracles import as_set, cycles_by_networkx, edges_of
from torch_geometric.data import Batch, Data
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt
from raccoon_topo.cli import main

TINY = {"folds": 2, "epochs": 2, "hidden_channels": 4, "num_layers": 1, "progress": False}
NETWORKS = [nx.gnm_random_graph(9, 13 + at % 5, seed=at) for at in range(24)]
GRAPHS = [as_data(graph, seed=at, y=at % 2) for at, graph in enumerate(NETWORKS)]


def network_of(data):
    return nx.Graph(data.edge_index.t().tolist())


def basis(data):
    return nx.cycle_basis(network_of(data))


def squares(data):
    return [cycle for cycle in cycles_by_networkx(network_of(data), 4) if len(cycle) == 4][:3]


def some_of_the_basis(data):
    return [cycle for cycle in basis(data) if torch.rand(()) < 0.5]


def cells_by_arm(graphs, arms=None, look=lambda training: training, **options):
    """Give what `look` makes of the training graphs of each arm's first training."""
    seen = []

    def train(training, validation, test, seed):
        seen.append(look(training))
        return torch.zeros(len(test), 2)

    result = rt.ablate(graphs, arms, train=train, folds=2, progress=False, **options)
    return dict(zip(result.arms, seen[: len(result.arms)], strict=True)), result


@pytest.mark.parametrize("preset", ["fair", "paper"])
@pytest.mark.slow
def test_rings_as_the_cells_give_the_trainings_of_the_default_run(preset):
    options = {**TINY, "preset": preset, "seeds": 2}
    others = "none,random,same-lengths"
    default = rt.ablate(GRAPHS, f"rings,ring-features,non-rings,few-rings,{others}", **options)
    arms = f"cells,cell-features,other-cells,few-cells,{others}"
    chosen = rt.ablate(GRAPHS, arms, cells=rt.RingLifting(), **options)
    assert list(chosen.arms.values()) == list(default.arms.values())
    digests = [list(each.evidence["digests"].values()) for each in (chosen, default)]
    assert digests[0] == digests[1]
    assert (str(default)[:14], str(chosen)[:20]) == ("Do rings help?", "Do these cells help?")


def test_every_control_follows_the_cells():
    arms = "none,random,cell-features,same-lengths,other-cells,few-cells,rings"
    seen, result = cells_by_arm(GRAPHS, arms, cells=squares)
    for at, graph in enumerate(seen["cells"]):
        own = as_set(squares(graph))
        cells = {arm: as_set(seen[arm][at].cells()) for arm in seen}
        assert cells["cells"] == own >= cells["few-cells"]
        assert len(cells["random"]) == len(cells["other-cells"]) == len(own)
        assert list(map(len, cells["same-lengths"])) == [4] * len(own)
        assert cells["none"] == cells["cell-features"] == cells["other-cells"] & own == set()
        counts = [sum(node in cell for cell in squares(graph)) for node in range(9)]
        assert seen["cell-features"][at].x[:, 3:].tolist() == [[0, x, 0, 0] for x in counts]
    rings = [(x, ring) for x in GRAPHS for ring in rt.find_rings(x)]
    shared = np.mean([edges_of(ring) in as_set(squares(graph)) for graph, ring in rings])
    overlaps = [result.arms[arm]["ring_overlap"] for arm in ("cells", "other-cells", "rings")]
    assert overlaps == pytest.approx([1, 0, shared])
    assert result.settings["roles"]["rings"] == "baseline"


@pytest.mark.slow
def test_no_text_calls_the_cells_rings(tmp_path):
    arms = "random,none,other-cells,few-cells,cycle-rank"
    result = rt.ablate(GRAPHS, cells=squares, arms=arms, out=tmp_path, **TINY)
    assert list(result.arms) == "cells random none other-cells few-cells cycle-rank".split()  # noqa: SIM905
    assert str(result).startswith("Do these cells help?")
    assert "These cells: squares." in result.caption
    for path in rt.ablation.write_report(result, tmp_path):
        shown = path.read_text("utf-8").partition("<details>")[0].casefold()
        assert " ring" not in shown
    assert rt.AblationResult.load(tmp_path) == result
    assert rt.judge(result.to_frame()).answer.kind == result.answer.kind
    with pytest.raises(ValueError, match="cells is 'squares' there and 'basis' here"):
        rt.ablate(GRAPHS, cells=basis, arms=arms, out=tmp_path, **TINY)


@pytest.mark.slow
def test_a_fixed_reference_is_computed_once():
    calls = []

    def counted(data):
        calls.append(1)
        return basis(data)

    rt.ablate(GRAPHS, "none,random,other-cells", cells=counted, preset="fair", seeds=2, **TINY)
    assert len(calls) == len(GRAPHS) + 16  # Those show that it is fixed.


@pytest.mark.parametrize(
    "cells",
    [some_of_the_basis, rt.RandomCellLifting(3, count="expected")],
    ids=["function", "lifting"],
)
def test_a_random_reference_is_matched_draw_by_draw(cells):
    def sizes(training):
        draws = [training, training.redraw(), training.redraw()]
        return [[x.num_cells + int(x.x[:, 3:].sum() > 0) * 100 for x in each] for each in draws]

    seen, _ = cells_by_arm(GRAPHS, look=sizes, cells=cells)
    assert seen["random"] == seen["cells"]
    assert len(set(map(tuple, seen["cells"]))) == 3
    assert np.array_equal(np.greater(seen["cells"], 0), np.equal(seen["cell-features"], 100))
    plan = planned(GRAPHS, cells=cells, seeds=2, model=lambda *channels: torch.nn.Linear(*channels))
    counts = {
        arm: [np.diff(x.load().cell_start).tolist() for x, _ in plan.drawn[arm].draws.values()]
        for arm in ("cells", "random")
    }
    assert counts["cells"] == counts["random"]
    assert counts["cells"][0] != counts["cells"][1]
    assert overlap(plan, "random") < 0.5


def test_a_reference_with_a_generator_of_its_own_is_random_too():
    generator = np.random.default_rng(0)
    plan = planned(GRAPHS, cells=lambda x: [c for c in basis(x) if generator.random() < 0.5])
    assert plan.drawn["cells"].is_random
    assert not planned(GRAPHS, cells=basis).drawn["cells"].is_random


def test_no_lifting_sees_a_label():
    def by_label(data):
        return basis(data)[: 1 + (int(data.y) == 1)]

    arms = {"none": "none", "cheat": rt.Lifting(by_label)}
    with pytest.warns(UserWarning, match="reads y"):
        seen, result = cells_by_arm(GRAPHS, arms, lambda x: [*x, *x.redraw()], cells=by_label)
    assert {graph.num_cells for arm in ("cells", "cheat") for graph in seen[arm]} == {1}
    assert {int(graph.y) for graph in seen["cells"]} == {0, 1}
    assert "hidden-labels" in codes(result)
    assert "hidden-labels" not in codes(cells_by_arm(GRAPHS, cells=basis)[1])


@pytest.mark.slow
def test_a_callers_lifting_is_a_control_only_if_it_is_said_to_be():
    graphs = list(rt.datasets.ring_task(20))

    def shortest(data):
        return nx.minimum_cycle_basis(network_of(data))

    def controls(mine):
        return planned(graphs, {"rings": "rings", "none": "none", "mine": mine}).design.controls

    assert controls(shortest) == controls(rt.Lifting(shortest)) == []
    assert controls(rt.Arm(shortest, role="control")) == [("rings", "mine")]
    assert controls(lambda data: rt.RandomCellLifting("rings")(data)) == []


def test_the_reference_may_be_named_by_its_role():
    arms = {"mine": rt.Arm(squares, role="reference"), "none": "none", "random": "random"}
    for options in ({}, {"cells": squares}):
        plan = planned(GRAPHS, arms, **options)
        assert plan.design.planned == [("mine", "none"), ("mine", "random")]
        assert plan.drawn["random"].census.cells == sum(len(squares(x)) for x in GRAPHS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "none"}, "cells cannot be 'none'"),
        ({"cells": "given"}, "no cells of its own"),
        ({"cells": [(0, 1, 2)]}, "CellData.from_cells"),
        ({"cells": rt.RingLifting}, "a lifting such as RingLifting()"),
        ({"cells": lambda data: [(0, 1, 1)]}, r"\(0, 1, 1\)"),
        ({"cells": lambda data: None}, "gave a NoneType"),
        ({"arms": "rings,cell-features"}, "cells="),
        ({"cells": basis, "arms": {"a": rt.Arm(squares, role="rings")}}, "the reference already"),
        ({"cells": basis, "arms": {"cells": squares}}, "Give yours another"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rt.ablate(GRAPHS, **options, **TINY)


def complexes_on_one_graph():
    graph = nx.complete_graph(7)
    nx.set_node_attributes(graph, {node: [float(node)] for node in graph}, "x")
    complexes = [rt.RandomCellLifting(4, max_length=4, seed=at)(graph) for at in range(40)]
    for at, cc in enumerate(complexes):
        cc.complex["y"] = at % 2
    return complexes


def test_complexes_on_one_graph_are_no_copies_unless_their_cells_are():
    def numbers(complexes, **options):
        return planned(
            complexes, ["none"], folds=2, copies="report", **options
        ).plan.splits.dependent

    def with_cells(*cells):
        return rt.CellData.from_cells(nx.complete_graph(4), cells)

    complexes = complexes_on_one_graph()
    for options in ({}, {"cells": "given"}):
        assert planned(complexes, ["none"], **options).plan.splits.copied == 0
    # The first two are equal up to renumbering. The last two have the same sets of nodes.
    graphs = [
        with_cells((0, 1, 2)),
        with_cells((1, 2, 3)),
        with_cells((0, 1, 2, 3), (0, 1, 2)),
        with_cells((0, 1, 2, 3), (0, 2, 1, 3)),
    ] * 3
    for at, graph in enumerate(graphs := [graph.clone() for graph in graphs]):
        graph.y = at % 2
    groups = numbers(graphs, cells="given")
    assert pd.factorize(groups)[0].tolist() == [0, 0, 1, 2] * 3


@pytest.mark.slow
def test_cells_that_the_data_has_are_not_replaced_in_silence():
    lifted = [rt.CellData.from_cells(graph, squares(graph)) for graph in GRAPHS]
    with pytest.warns(UserWarning, match="cells='given'"):
        result = rt.ablate(lifted, "rings,none", **TINY)
    assert figures(result, "replaced-cells") == {"cells": sum(x.num_cells for x in lifted)}
    given = rt.ablate(lifted, "none", cells="given", **TINY)
    assert given.arms == rt.ablate(GRAPHS, "none", cells=squares, **TINY).arms
    with_rings = rt.ablate(list(map(rt.RingLifting(), GRAPHS)), "rings,none", **TINY)
    assert "replaced-cells" not in codes(given) + codes(with_rings)


@pytest.mark.slow
def test_meshes_and_simplicial_complexes_are_datasets():
    triangles = [cycles_by_networkx(graph, 3) for graph in NETWORKS]
    faces = [(at, each) for at, each in enumerate(triangles) if each]
    meshes = [Data(pos=GRAPHS[at].x, face=torch.tensor(x).t(), y=at % 2) for at, x in faces]
    simplicial = [tnx.SimplicialComplex(each, y=at % 2) for at, each in faces]
    for dataset in (meshes, simplicial):
        result = rt.ablate(dataset, cells="given", preset="fair", **TINY)
        assert [result.arms[arm]["cells"] for arm in ("cells", "random")] == [
            sum(map(len, triangles))
        ] * 2
        assert result.settings["features"] == ("pos (3 columns)" if dataset is meshes else "none")


class ReadsCellFeatures(torch.nn.Linear):
    def __init__(self, in_channels, out_channels):
        super().__init__(1, out_channels)

    def forward(self, batch):
        owners = batch.batch[batch.cell_node_index[batch.cell_lengths.cumsum(0) - 1]]
        return super().forward(global_add_pool(batch.cell_attr, owners, batch.num_graphs))


@pytest.mark.slow
def test_the_controls_get_the_features_of_the_cells():
    graphs = []
    for graph in GRAPHS:
        rows = torch.tensor([[len(cell) + at / 100] for at, cell in enumerate(basis(graph))])
        graphs.append(rt.CellData.from_cells(graph, basis(graph), rows))
    arms = "none,random,same-lengths"
    seen, _ = cells_by_arm(graphs, arms, lambda x: x.redraw(), cells="given")
    for own, none, *controls in zip(*seen.values(), strict=True):
        assert none.cell_attr.shape == (0, 1)
        for each in controls:
            assert sorted(each.cell_attr.flatten()) == sorted(own.cell_attr.flatten())
        assert torch.equal(controls[1].cell_attr.flatten().long(), controls[1].cell_lengths)
    options = {"cells": "given", "folds": 2, "epochs": 2, "preset": "fair", "progress": False}
    own_model = rt.ablate(graphs, arms, model=ReadsCellFeatures, **options)
    assert own_model.scores("random") == own_model.scores("cells")
    assert "unread-cell-features" not in codes(own_model)
    with pytest.warns(UserWarning, match="does not read"):
        assert "unread-cell-features" in codes(rt.ablate(graphs, "none", cells="given", **TINY))


def table(seed=0, **means):
    generator = np.random.default_rng(seed)
    rows = [
        {"arm": arm.replace("_", "-"), "fold": fold, "score": generator.normal(mean, 0.003)}
        for arm, mean in means.items()
        for fold in range(10)
    ]
    return pd.DataFrame(rows).assign(metric="accuracy")


@pytest.mark.parametrize(
    ("score", "shared", "words"),
    [(0.9, 0.2, "lengths explain that"), (0.7, 0.2, "do not explain"), (0.9, 0.8, "It is unclear")],
)
def test_the_text_says_whether_the_lengths_explain_the_lead(score, shared, words):
    scores = table(cells=0.9, none=0.6, random=0.65, same_lengths=score)
    scores["ring_overlap"] = np.where(scores.arm == "same-lengths", shared, 0.1)
    finding = rt.judge(scores).findings["any-cells"]
    assert (finding.answer, words in finding.text) == ("no", True)
    assert ("unclear" in finding.text) == (shared > 0.5)


@pytest.mark.slow
def test_tables_and_pools_follow_the_reference(tmp_path):
    means = {"cells": 0.9, "none": 0.6, "random": 0.65, "cell_features": 0.7, "rings": 0.8}
    runs = [rt.judge(table(seed, **means), name=str(seed)) for seed in range(3)]
    renamed = table(3, mine=0.9, none=0.6, random=0.65, cell_features=0.7, rings=0.8)
    runs.append(rt.judge(renamed, roles={"mine": "reference"}))
    pooled = rt.pool(runs)
    pooled.save(tmp_path / "pooled.json")
    for result in (*runs, pooled, rt.PooledResult.load(tmp_path)):
        assert result.answer.kind == "cells"
        assert [finding.answer for finding in result.findings.values()] == ["yes", "no", "yes"]
        assert "ring" not in result.answer.text
    assert "The lead of the arm cells over none" in rt.ablation.write_report(pooled, tmp_path)[
        0
    ].read_text("utf-8")
    mixed = rt.pool([*runs, rt.judge(table(4, rings=0.9, none=0.6), name="other")])
    assert figures(mixed, "recipes-differ")["setting"] == "the reference"


def test_a_table_shows_no_arm_to_be_random():
    beside_rings = rt.judge(table(rings=0.9, none=0.6, mine=0.7).assign(cells=100))
    assert beside_rings.findings["any-cells"].answer == "unclear"
    beside_cells = rt.judge(table(cells=0.9, none=0.6, mine=0.7).assign(cells=100))
    assert beside_cells.findings["any-cells"].answer == "unclear"


@pytest.mark.slow
def test_the_command(capsys):
    flags = "--cells basis --arms none,random,rings --epochs 1 --folds 2 --jobs 1 --no-progress"
    assert main(["ablate", *flags.split()]) == 0
    assert "These cells: CycleBasisLifting(" in " ".join(capsys.readouterr().out.split())


def test_a_block_model_gets_no_labels_for_its_blocks():
    graph = as_data(nx.gnm_random_graph(40, 250, seed=0), y=torch.arange(40) % 2)
    by_label = rt.RandomCellLifting(probability={3: 1.0}, blocks="y", across={3: 0.0})
    run = planned(graph, "none", cells=by_label, folds=2)
    assert run.reference_graphs.graph(0).num_cells == len(rt.find_rings(graph, 3))
    assert [doubt.code for doubt in run.doubts] == ["hidden-labels"]


@pytest.mark.parametrize(
    ("labels", "lifting"),
    [
        (lambda at: 1.5 * at, lambda data: basis(data)[: 1 + int(data.y > 10)]),
        (lambda at: at % 3, lambda data: basis(data)[: 1 + int(data.y == 2)]),
        (lambda at: at % 2, lambda data: random.sample(basis(data), 1 + int(data.y == 1))),
    ],
)
def test_any_reading_of_the_labels_is_noticed(labels, lifting):
    graphs = [as_data(graph, y=labels(at)) for at, graph in enumerate(NETWORKS)]
    doubts = planned(graphs, "none", cells=lifting, folds=2).doubts
    assert [doubt.code for doubt in doubts] == ["hidden-labels"]


def test_a_lifting_that_is_random_only_on_its_fullest_graphs_is_redrawn():
    graphs = [as_data(nx.cycle_graph(4 + at), y=at % 2) for at in range(60)]
    graphs[1] = as_data(nx.complete_graph(7), y=1)

    def capped(data):
        cycles = basis(data)
        return cycles if len(cycles) <= 5 else random.sample(cycles, 5)

    assert planned(graphs, "none", cells=capped, folds=2, redraw=True).drawn["cells"].redrawing


@pytest.mark.slow
def test_every_arm_meets_the_same_draws_of_features_and_cells():
    def jittered(data):
        data.x = data.x + torch.randn(1)
        return rt.CellData.from_cells(data, some_of_the_basis(data))

    seen = []

    class Spy(torch.nn.Linear):
        def forward(self, batch):
            if torch.is_grad_enabled():
                seen.append((round(float(batch.x.sum()), 2), batch.num_cells))
            torch.rand(len(batch.cell_node_index))  # As dropout on the cells would.
            rows = global_add_pool(batch.x, batch.batch) + len(batch.cell_node_index)
            return super().forward(rows)

    options = {"folds": 2, "epochs": 4, "redraw": True, "progress": False}
    rt.ablate(GRAPHS, "none,random", cells=jittered, model=Spy, **options)
    cells, none, control = np.reshape(seen[:12], (3, 4, 2))
    assert len(set(cells[:, 0])) == 4
    assert cells.tolist() == control.tolist()
    assert cells[:, 0].tolist() == none[:, 0].tolist()


def test_a_complex_of_only_the_cells_loses_no_edge_and_no_field():
    graph = as_data(nx.barbell_graph(3, 1), y=torch.tensor([1]))

    def only_cells(data):
        return tnx.CellComplex(basis(data))

    graphs = [as_data(nx.barbell_graph(3, 1), seed=at, y=at % 2) for at in range(8)]
    in_runs = [
        planned(graphs, arms, folds=2, train=lambda *_: None, **options).drawn[name].load().graph(0)
        for arms, name, options in (
            ("none", "cells", {"cells": only_cells}),
            ({"mine": only_cells}, "mine", {}),
        )
    ]
    for lifted in (next(iter(rt.CellLoader([graph], only_cells))), *in_runs):
        assert lifted.edge_index.equal(graph.edge_index)
        assert lifted.x.equal(graph.x)
        assert as_set(lifted.cells()) == as_set(basis(graph))


def test_renumbered_nodes_are_refused_where_they_have_the_labels():
    graph = as_data(nx.gnm_random_graph(20, 50, seed=0), y=torch.arange(20) % 2)

    def reversed_nodes(data):
        data = data.subgraph(torch.arange(19, -1, -1))
        return rt.CellData.from_cells(data, basis(data))

    with pytest.raises(ValueError, match="renumbered the nodes"):
        planned(graph, "none", cells=reversed_nodes, folds=2)


def test_cells_that_the_lifting_ignores_hide_no_copies():
    graphs = [rt.RandomCellLifting(3, seed=at)(graph) for graph in GRAPHS[:8] for at in range(4)]
    unlifted = [graph for graph in GRAPHS[:8] for _ in range(4)]
    shares = [
        planned(x, "none", copies="report", cells=basis).plan.splits.copied
        for x in (graphs, unlifted)
    ]
    assert shares[0] == shares[1] > 0.8
    assert (
        planned(graphs, "none", copies="report", cells=rt.CellData.cells).plan.splits.copied < 0.1
    )


def test_a_function_gets_the_edges_of_a_mesh_and_a_batch_its_later_fields():
    mesh = Data(pos=torch.zeros(4, 3), face=torch.tensor([[0, 1, 2], [1, 2, 3]]).t())
    assert next(iter(rt.CellLoader([mesh], basis))).num_cells == 2
    batch = Batch.from_data_list(GRAPHS[:2])
    batch.score = torch.tensor([1] * 9 + [3] * 9)
    lifted = rt.Lifting(lambda data: basis(data)[: int(data.score[0])])(batch)
    assert lifted.rank_batch(2).tolist() == [0, 1, 1, 1]


def test_the_text_of_a_lifting_shows_inherited_and_enclosed_arguments():
    class First(rt.RingLifting):
        def __init__(self, count):
            super().__init__()
            self.count = count

        def cells(self, data):
            return basis(data)[: self.count]

    class Passing(First):
        def __init__(self, **options):
            super().__init__(**options)

    def enclosing(count):
        return rt.Lifting(lambda data: basis(data)[:count])

    for make in (First, Passing, enclosing):
        assert repr(make(count=1)) == repr(make(count=1)) != repr(make(count=5))


def test_a_complex_without_cells_passes_on_no_rows_for_them():
    empty = rt.CellData.from_cells(nx.house_graph(), [], cell_attr=torch.zeros(0, 1))
    assert "cell_attr" not in rt.RingLifting(output="data")(empty.to_complex())


def test_a_lifting_that_moves_its_graph_is_not_said_to_read_labels():
    assert not planned(GRAPHS, cells=lambda data: basis(data.to("cpu").cpu())).doubts
    (doubt,) = planned(GRAPHS, cells=lambda data: basis(data)[: int(data.cpu().y)]).doubts
    assert doubt.code == "hidden-labels"


@pytest.mark.slow
def test_a_lifting_that_is_random_on_a_single_unremarkable_graph_is_redrawn():
    graphs = [as_data(nx.gnm_random_graph(9, 12 + at % 5, seed=at), y=at % 2) for at in range(90)]
    for index, graph in enumerate(graphs):
        graph.place = index

    def is_random(place, choose):
        def lifting(data):
            return choose(basis(data)) if data.place == place else basis(data)

        return planned(graphs, "none", cells=lifting, folds=2).drawn["cells"].is_random

    own = np.random.default_rng(0)
    shuffled = [
        lambda cycles: cycles[: own.integers(1, 3)],
        lambda cycles: random.sample(cycles, 2),
        lambda cycles: cycles[: np.random.randint(1, 3)],  # noqa: NPY002
        lambda cycles: cycles[: int(torch.randint(1, 3, ()))],
    ]
    assert all(is_random(place, choose) for place in (3, 41, 77) for choose in shuffled)
    assert not is_random(41, lambda cycles: cycles[:2])


def test_a_run_names_the_liftings_that_it_takes_for_fixed_and_an_arm_can_object(capsys):
    arms = {"none": "none", "mine": squares, "drawn": some_of_the_basis}
    result = rt.ablate(GRAPHS, arms, cells=basis, **{**TINY, "progress": True})
    assert result.provenance["taken_for_fixed"] == ["cells", "mine"]
    assert "Taken for fixed, and lifted once: cells and mine." in " ".join(str(result).split())
    assert "Taken for fixed, and lifted once: cells and mine." in capsys.readouterr().err
    arms = {"cells": rt.Arm("cells", redraw=True), "mine": rt.Arm(squares, redraw=True)}
    run = planned(GRAPHS, arms, cells=basis)
    assert run.taken_for_fixed == []
    assert all(arm.redrawing.in_each_epoch for arm in run.drawn.values())


@pytest.mark.parametrize("wrap", [lambda function: function, rt.Lifting])
def test_a_generator_in_a_closure_gives_the_control_the_same_draws(wrap):
    generator = np.random.default_rng(0)

    def cells(data):
        return [cycle for cycle in basis(data) if generator.random() < 0.5]

    def sizes(training):
        return [[graph.num_cells for graph in training.redraw()] for _ in range(2)]

    seen, _ = cells_by_arm(GRAPHS, "random", sizes, cells=wrap(cells))
    assert seen["cells"] == seen["random"]
    assert seen["cells"][0] != seen["cells"][1]
