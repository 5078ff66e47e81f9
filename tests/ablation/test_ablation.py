import inspect
import json
import re
import signal
import statistics
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes
from oracles import run_python
from scipy import stats
from torch_geometric.data import Data
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt
from raccoon_topo.datasets import feature_task, ring_task

QUICK = {"preset": "paper", "folds": 2, "epochs": 2, "progress": False}
TINY = {**QUICK, "hidden_channels": 4, "num_layers": 1}
SMALL = {"folds": 5, "hidden_channels": 16, "num_layers": 1, "learning_rate": 0.01}
NONE = {"none": rt.NoCellLifting()}


@pytest.fixture
def graphs():
    return ring_task(24)


class NodeSum(torch.nn.Linear):
    def forward(self, batch):
        return super().forward(global_add_pool(batch.x, batch.batch))


def snapshot(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*.json")}


@pytest.mark.slow
def test_no_winner_is_declared_when_the_label_ignores_rings():
    # Cells slow the first epochs down, so all arms need the time to converge.
    result = rt.ablate(feature_task(150), epochs=20, progress=False, **SMALL)
    assert [comparison.winner for comparison in result.comparisons] == [None] * 6
    assert all(np.mean(arm["test_scores"]) > 0.7 for arm in result.arms.values())


@pytest.mark.slow
def test_results_hold_the_scores_the_cells_and_the_record(graphs, tmp_path):
    before, state = [graph.clone() for graph in graphs], torch.get_rng_state()
    result = rt.ablate(graphs, out=tmp_path, repeats=2, name="toy", **TINY)
    stored = json.loads((tmp_path / "results.json").read_text())
    networks = [nx.Graph(graph.edge_index.t().tolist()) for graph in graphs]
    rings = sum(len(list(nx.chordless_cycles(network, 6))) for network in networks)
    assert (stored["format"], stored["dataset"]) == (6, "toy")
    assert [arm["cells"] for arm in stored["arms"].values()] == [rings, rings, 0]
    overlaps = [arm["ring_overlap"] for arm in stored["arms"].values()]
    assert "method='trees'" in stored["settings"]["arms"]["random"]
    are_rings = [
        network.subgraph(cell).number_of_edges() == len(cell) <= 6
        for network in networks
        for seed in range(9)
        for cell in rt.sample_cells(network, "rings", method="trees", seed=seed).cells
    ]
    assert overlaps == [1, pytest.approx(np.mean(are_rings), abs=0.1), None]
    for arm in stored["arms"].values():
        assert np.shape(arm["curves"]["test"]) == (4, 2)
        chosen = np.argmax(arm["curves"]["validation"], axis=1)
        assert arm["test_scores"] == np.array(arm["curves"]["test"])[range(4), chosen].tolist()
    assert stored["versions"]["torch"].startswith(torch.__version__.split("+")[0])
    assert len(set(np.ravel(stored["seeds"]["models"]))) == 4
    assert rt.AblationResult.load(tmp_path) == result
    assert torch.equal(state, torch.get_rng_state())
    assert all(
        a.keys() == b.keys() and torch.equal(a.y, b.y) for a, b in zip(graphs, before, strict=True)
    )


def test_arms_share_folds_weights_and_batches(graphs):
    def noisy(graph):
        torch.rand(3)
        return rt.NoCellLifting()(graph)

    arms = rt.ablate(graphs, {**NONE, "noisy": noisy}, redraw=True, **TINY).arms
    assert arms["none"]["curves"] == arms["noisy"]["curves"]
    assert rt.ablate(graphs, NONE, seed=1, **TINY).arms["none"]["curves"] != arms["none"]["curves"]


def spy(log):
    class Spy(NodeSum):
        def forward(self, batch):
            log.extend((self.training, graph) for graph in batch.to_data_list())
            return super().forward(batch)

    return Spy


def test_folds_are_stratified_and_never_train_on_held_out_graphs():
    graphs = [as_data(nx.cycle_graph(3), y=int(i < 10), name=torch.tensor([i])) for i in range(40)]
    log = []
    rt.ablate(graphs, NONE, model=spy(log), preset="paper", folds=5, epochs=1, progress=False)
    tested = []
    for first in range(0, 200, 40):
        modes, seen = zip(*log[first : first + 40], strict=True)
        assert sorted(int(graph.name) for graph in seen) == list(range(40))
        assert modes == (True,) * 29 + (False,) * 11
        assert sum(int(graph.name) < 10 for graph in seen[-8:]) == 2
        tested += [int(graph.name) for graph in seen[-8:]]
    assert sorted(tested) == list(range(40))


@pytest.mark.parametrize("redraw", [False, True])
def test_given_splits_and_redrawn_cells(graphs, redraw):
    log, options = [], {"preset": "paper", "epochs": 3, "redraw": redraw, "progress": False}
    result = rt.ablate(graphs, ["random"], model=spy(log), splits=[([0], [1], [2, 3])], **options)
    assert len({tuple(graph.cells()) for training, graph in log if training}) == (
        3 if redraw else 1
    )
    assert len({tuple(graph.cells()) for training, graph in log if not training}) == 3
    assert len(result.arms["random"]["test_scores"]) == 1


@pytest.mark.slow
def test_regression_without_node_features():
    graphs = [as_data(nx.circular_ladder_graph(4 + i % 8), y=1000.0 + i % 8) for i in range(48)]
    for graph in graphs:
        graph.num_nodes, graph.x = graph.num_nodes, None
    options = {**QUICK, "epochs": 60, "batch_size": 4, "learning_rate": 0.1, "halve_every": 10}
    result = rt.ablate(graphs, NONE, model=NodeSum, **options)
    assert result.metric == "mae"
    assert np.mean(result.arms["none"]["test_scores"]) < 1.2  # The mean alone gives 2.


def test_edge_features_are_used_on_request():
    graphs = [
        as_data(nx.cycle_graph(4), y=i % 2, edge_attr=torch.full((8,), i % 2)) for i in range(40)
    ]
    options = {**SMALL, **QUICK, "epochs": 15, "batch_size": 8, "progress": False}
    assert rt.ablate(graphs, NONE, edge_features=True, **options).arms["none"][
        "optimistic_scores"
    ] == [1, 1]
    assert rt.ablate(graphs, NONE, **options).arms["none"]["optimistic_scores"] == [0.5, 0.5]


def test_a_control_of_mostly_rings_is_warned_of():
    graphs = [as_data(nx.cycle_graph(5 + i % 2), y=i % 2) for i in range(12)]
    result = rt.ablate(graphs, **TINY)
    assert [warning[:38] for warning in result.warnings if "weak control" in warning] == [
        "100% of the cells of random are rings,"
    ]
    assert result.warnings[0] in str(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epochs": 3}, "epochs is 2 there and 3 here"),
        ({"hidden_channels": 5}, "model.hidden_channels is 4 there and 5 here"),
        ({"arms": {"a": rt.RingLifting(5)}}, r"arms.a is .*max_length=5"),
        ({"arms": {"a": lambda graph: rt.RingLifting(5)(graph)}}, "'a' gave other cells"),
        ({"dataset": ring_task(24, seed=1)}, "data_digest"),
    ],
)
def test_a_folder_with_another_run_is_refused_and_untouched(graphs, tmp_path, change, message):
    def lift(graph):
        return rt.RingLifting()(graph)

    lift.__qualname__ = "<lambda>"
    options = {"dataset": graphs, "arms": {"a": lift}, "out": tmp_path, **TINY}
    rt.ablate(**options)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=message):
        rt.ablate(**{**options, **change})
    rt.ablate(**options)
    assert snapshot(tmp_path) == before


SCALED = """
import torch
from torch_geometric.nn import global_add_pool
class Scaled(torch.nn.Linear):
    def forward(self, batch):
        assert "x" in {"x", "y", "z"}  # The order of this set changes with the process.
        return super().forward(global_add_pool(batch.x, batch.batch)) * self.gain + 1
def model(*channels):
    made = Scaled(*channels)
    made.gain = 2
    return made
"""


def defined(source):
    scope = {"__name__": "notebook"}
    exec(source, scope)
    return scope["model"]


@pytest.mark.parametrize("edit", [("* self", "/ self"), ("+ 1", "+ 2"), ("gain = 2", "gain = 3")])
def test_folds_of_an_edited_model_are_not_reused_silently(graphs, tmp_path, edit):
    rt.ablate(graphs, NONE, model=defined(SCALED), out=tmp_path, **QUICK)
    next(tmp_path.glob("trainings/*.json")).unlink()
    for _ in range(2):  # Also once the run is complete.
        with pytest.warns(UserWarning, match="1 finished folds .* have changed") as caught:
            rt.ablate(graphs, NONE, model=defined(SCALED.replace(*edit)), out=tmp_path, **QUICK)
        assert caught[0].filename == __file__


@pytest.mark.slow
def test_comments_and_a_new_process_are_no_edit(tmp_path):
    code = """
        import sys, warnings
        import raccoon_topo as rt
        from raccoon_topo.datasets import ring_task
        exec(sys.argv[1])
        warnings.simplefilter("error", UserWarning)
        print(rt.ablate(ring_task(8), ["none"], model=model, folds=2, epochs=1, out=sys.argv[2]))
    """
    first = run_python(code, SCALED, tmp_path, PYTHONHASHSEED="0")
    assert run_python(code, "# A comment.\n" + SCALED, tmp_path, PYTHONHASHSEED="1") == first


@pytest.mark.parametrize("fault", ["nan", "interrupt", "signal", "hidden", "swallowed"])
def test_finished_folds_survive_a_failure(graphs, tmp_path, ctrl_c, trained, fault):

    def model(*channels):
        network = NodeSum(*channels)
        if len(trained) == 2:  # In the second fold of the first run.
            if fault == "nan":
                network.bias.data.fill_(torch.nan)
            elif fault == "interrupt":
                raise KeyboardInterrupt
            elif fault == "signal":
                ctrl_c()
            else:
                with suppress(KeyboardInterrupt):
                    ctrl_c()
                if fault == "hidden":  # As when Ctrl-C falls inside one of torch's contexts.
                    raise RuntimeError("trying to pop from empty mode stack")
        return network

    expected = (
        (RuntimeError, "fold 2 failed. The loss turned NaN")
        if fault == "nan"
        else (KeyboardInterrupt, "")
    )
    with pytest.raises(expected[0], match=f"(?s){expected[1]}.*1 finished folds are kept"):
        rt.ablate(graphs, NONE, model=model, out=tmp_path, **QUICK)
    trained.append("mended")
    resumed = rt.ablate(graphs, NONE, model=model, out=tmp_path, **QUICK)
    assert [place.fold for place in trained[3:]] == [1]
    assert resumed == rt.ablate(graphs, NONE, model=model, **QUICK)


def test_gradients_that_were_left_off_change_no_score(graphs):
    with torch.no_grad():
        result = rt.ablate(graphs, NONE, model=NodeSum, **QUICK)
        assert not torch.is_grad_enabled()
    assert result == rt.ablate(graphs, NONE, model=NodeSum, **QUICK)


def test_the_callers_own_handler_of_ctrl_c_is_obeyed_and_kept(graphs, ctrl_c):
    def model(*channels):
        ctrl_c()
        return NodeSum(*channels)

    def handler(*_):
        pressed.append(True)

    pressed = []
    signal.signal(signal.SIGINT, handler)
    assert rt.ablate(graphs, NONE, model=model, **QUICK).arms["none"]
    assert pressed
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("y", None, "Graph 3 has no label"),
        ("y", torch.tensor([torch.nan]), "Graph 3 has a NaN or infinite label"),
        ("y", torch.tensor([7]), "Class 7 has 1 graphs, fewer than the 2 folds"),
        ("x", torch.full((16, 3), torch.nan), "Graph 3 has a NaN or infinite node feature"),
        ("x", torch.ones(16, 2), "Graph 3 has 2 node features"),
        ("edge_index", torch.tensor([[0], [99]]), "(?s)out of range.*at graph 3"),
    ],
)
def test_a_bad_graph_is_named(graphs, field, value, message):
    setattr(graphs[3], field, value)
    with pytest.raises(ValueError, match=message):
        rt.ablate(graphs, **TINY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arms": ["ring"]}, "'ring' is unknown"),
        ({"arms": {"a": rt.RingLifting}}, "must map names to transforms"),
        ({"arms": {"a": lambda graph: Data(graph.x, graph.edge_index)}}, "End it with a lifting"),
        ({"arms": {"a": rt.Arm(lambda graph: graph, role="none")}}, "End it with NoCellLifting"),
        ({"arms": {"a": rt.RandomCellLifting(seed=0)}, "redraw": True}, "seed fixes its cells"),
        ({"model": NodeSum(3, 2)}, "each fold trains its own"),
        ({"model": NodeSum, "num_layers": 2}, "num_layers would shape the default CWN"),
        ({"model": lambda inputs, _: NodeSum(inputs, 9), "arms": NONE}, "one row per graph"),
        ({"splits": [([0, 1, 2], [2, 3])]}, "uses graph 2 twice"),
        ({"splits": [([0, 1, 2], [24])]}, "outside 0 to 23"),
        ({"edge_features": True}, "has no edge_attr"),
        ({"device": "abacus"}, "device 'abacus' cannot be used"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "exclude each other"),
        ({"epoch": 1}, "argument 'epoch'. Did you mean epochs"),
        ({"model": "gcn"}, "must be one of 'cwn'"),
        ({"folds": 1}, "folds must be at least 2"),
    ],
)
def test_bad_arguments_are_named(graphs, options, message):
    with pytest.raises((ValueError, TypeError, RuntimeError), match=message):
        rt.ablate(graphs, **{**QUICK, **options})


@pytest.mark.parametrize("how", ["repeats", "list"])
def test_repeats_that_share_a_test_set_count_as_seeds(how):
    folds = [(np.setdiff1d(range(50), range(at, 50, 5)), range(at, 50, 5)) for at in range(5)]
    options = {"splits": folds, "repeats": 3} if how == "repeats" else {"splits": folds * 3}
    result = rt.ablate(
        ring_task(50),
        "rings,none",
        preset="paper",
        epochs=1,
        num_layers=1,
        progress=False,
        **options,
    )
    by_fold = [np.reshape(arm["test_scores"], (3, 5)).mean(axis=0) for arm in result.arms.values()]
    gaps = np.subtract(*by_fold)
    of_items = result.evidence["variances"][0][1]
    half = stats.t.ppf(0.975, 4) * np.sqrt(gaps.var(ddof=1) * (1 / 5 + 10 / 40) or of_items)
    half = max(half, stats.t.ppf(0.975, 49) * np.sqrt(of_items) + 1 / 50)
    found = result.compare("rings", "none")
    assert (found.low, found.high) == pytest.approx((gaps.mean() - half, gaps.mean() + half))
    assert result.scores("rings") == pytest.approx(by_fold[0])
    assert "over 5 folds, each the mean of 3 seeds" in result.caption
    assert result.to_frame()["test_set"].tolist() == list(range(5)) * 6


@pytest.mark.parametrize(
    "metric", [stats.spearmanr, lambda y, p: statistics.correlation(list(y), p.tolist())]
)
@pytest.mark.slow
def test_a_correlation_is_a_metric(metric):
    graphs = [as_data(nx.path_graph(3), seed=seed) for seed in range(300)]
    for graph in graphs:
        graph.y = graph.x.sum()
    options = {**QUICK, "epochs": 10, "learning_rate": 0.1, "metric": metric}
    result = rt.ablate(graphs, NONE, model=NodeSum, **options)
    assert (result.constant, result.margin) == (0, 0.01)
    assert min(result.scores("none")) > 0.9
    assert not {"at-chance", "collapsed"} & set(codes(result))

    class Blind(NodeSum):
        def forward(self, batch):
            return 0 * super().forward(batch)

    blind = rt.ablate(graphs, NONE, model=Blind, **options)
    assert blind.scores("none") == [0, 0]
    assert "at-chance" in codes(blind)


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.slow
def test_a_model_with_a_complex_weight_learns(average):
    class Complex(NodeSum):
        def __init__(self, *channels):
            super().__init__(*channels)
            self.phase = torch.nn.Parameter(torch.tensor(1 + 1j))

        def forward(self, batch):
            return (super().forward(batch) * self.phase).real

    options = {**QUICK, "epochs": 20, "learning_rate": 0.05, "average": average, "batch_size": 8}
    result = rt.ablate(feature_task(120), NONE, model=Complex, **options)
    assert np.mean(result.scores("none")) > 0.7


def test_a_training_step_that_is_ignored_is_warned_of(graphs):
    class Lightning(NodeSum):
        def training_step(self, batch, _):
            raise NotImplementedError

    with pytest.warns(UserWarning, match="training_step .* are ignored.*train="):
        result = rt.ablate(graphs, NONE, model=Lightning, **QUICK)
    assert "ignored-training-step" in codes(result)


def test_the_signature_and_the_docstring_show_every_setting():
    shown = inspect.signature(rt.ablate).parameters
    assert (shown["folds"].default, shown["hidden_channels"].default) == (10, None)
    assert [name for name in shown if not re.search(rf"\b{name}\b", rt.ablate.__doc__)] == []
