"""No state passes between trainings, and a pretrained backbone works."""

import copy
import copyreg
import gc
from collections import deque
from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data
from torch import nn
from torch_geometric.nn import global_mean_pool

import raccoon_topo as rt
from raccoon_topo.ablation.isolation import copied, isolated
from raccoon_topo.datasets import ring_task

pytestmark = pytest.mark.filterwarnings("ignore:There will be no answer")  # These read no cells.
OPTIONS = {"folds": 4, "epochs": 12, "learning_rate": 0.05, "progress": False}
QUICK = {"folds": 2, "epochs": 2, "progress": False}
ITEMS = 160


def noise():
    """Each graph has a feature of its own, so a model can learn the labels only by heart."""
    labels = np.random.default_rng(0).permutation(ITEMS) % 2
    graphs = [as_data(nx.house_graph(), y=int(label)) for label in labels]
    for graph, row in zip(graphs, torch.eye(ITEMS), strict=True):
        graph.x = row.repeat(5, 1)
    return graphs


class Net(nn.Module):
    def __init__(self, backbone, outputs, width=2):
        super().__init__()
        self.backbone, self.head = backbone, nn.Linear(width, outputs)

    def forward(self, batch):
        rows = self.backbone(global_mean_pool(batch.x, batch.batch))
        return rows[:, :2] + self.head(rows) / 100


def pretrained():
    return nn.Sequential(nn.Linear(ITEMS, 2), nn.BatchNorm1d(2))


@pytest.mark.slow
def test_a_shared_backbone_scores_chance_on_noise_and_is_left_as_it_was():
    backbone = pretrained()
    before = copy.deepcopy(backbone.state_dict())
    result = rt.ablate(noise(), ["none", "rings"], model=lambda i, o: Net(backbone, o), **OPTIONS)
    for name, arm in result.arms.items():
        assert np.mean(result.scores(name)) == pytest.approx(0.5, abs=0.13)
        assert np.mean(arm["curves"]["train_loss"], axis=0)[-1] < 0.2  # It was trained.
    assert result.compare("rings", "none").winner is None
    torch.testing.assert_close(backbone.state_dict(), before, rtol=0, atol=0)
    assert backbone.training
    assert all(weight.grad is None for weight in backbone.parameters())


def unregistered(backbone):
    return lambda i, o: Net(lambda rows: backbone(rows), o)


def with_new_layer(backbone):
    return lambda i, o: Net(backbone.append(nn.Linear(2, 2)), o)


def with_generator(backbone):
    generator = np.random.default_rng(0)

    def model(i, o):
        made = Net(backbone, o)
        made.head.bias.data = torch.tensor(generator.normal(size=2), dtype=torch.float32)
        return made

    return model


def with_memory(backbone):
    memory = {}

    class Remembering(Net):
        def forward(self, batch):
            names = global_mean_pool(batch.x, batch.batch).argmax(dim=1).tolist()
            if self.training:
                memory.update(zip(names, batch.y.tolist(), strict=True))
            known = [[memory.get(name) == label for label in (0, 1)] for name in names]
            return super().forward(batch) + 9 * torch.tensor(known)

    return lambda i, o: Remembering(backbone, o)


def as_class_attribute(backbone):
    class Own(Net):
        part = backbone

        def __init__(self, i, o):
            super().__init__(self.part, o)

    return Own


WAYS = {
    "argument": lambda backbone: partial(lambda part, i, o: Net(part, o), backbone),
    "one model": lambda backbone: (lambda made: lambda i, o: made)(Net(backbone, 2)),
    "lazy": lambda _: (lambda lazy: lambda i, o: Net(lazy, o))(nn.LazyLinear(2)),
    **{
        way.__name__: way
        for way in (unregistered, with_new_layer, with_generator, with_memory, as_class_attribute)
    },
}


@pytest.mark.parametrize("way", WAYS)
def test_a_fold_scores_the_same_whatever_was_trained_before(way):
    model, graphs = WAYS[way](pretrained()), noise()
    first, second = (
        (range(70), range(70, 80), range(80, 160)),
        (range(80, 150), range(150, 160), range(70)),
    )
    options = {"model": model, "epochs": 3, "learning_rate": 0.05, "progress": False}
    curves = [
        rt.ablate(graphs, ["none"], splits=[before, second], **options).arms["none"]["curves"]
        for before in (first, second)
    ]
    assert [curve[1] for curve in curves[0].values()] == [curve[1] for curve in curves[1].values()]
    assert np.mean(curves[0]["test"][1]) == pytest.approx(0.5, abs=0.2)


def test_a_model_from_a_hidden_cache_is_put_back():
    holder = cache(lambda: Net(pretrained(), 2))
    before = copy.deepcopy(holder().state_dict())
    rt.ablate(noise(), ["none"], model=lambda i, o: holder(), **QUICK)
    torch.testing.assert_close(holder().state_dict(), before, rtol=0, atol=0)


@pytest.mark.slow
def test_workers_give_the_same_scores_and_an_interrupt_leaves_no_trace():
    backbone, graphs = pretrained(), noise()
    options = {"model": lambda i, o: Net(backbone, o), "average": True, **QUICK}
    assert rt.ablate(graphs, ["none"], **options) == rt.ablate(graphs, ["none"], jobs=2, **options)
    before = backbone[0].weight.clone()
    with pytest.raises(KeyboardInterrupt), isolated(options["model"]):  # noqa: PT012
        backbone.double().requires_grad_(False)[0].weight.zero_()
        raise KeyboardInterrupt
    torch.testing.assert_close(backbone[0].weight, before, rtol=0, atol=0)
    assert backbone[0].weight.requires_grad


def test_logs_counters_and_collected_models_stay():
    made, last, calls = [], {}, {"count": 0}

    def model(i, o):
        calls["count"] += 1
        last["model"] = Net(pretrained(), o)
        made.append((last["model"], last["model"].head.weight.clone()))
        return last["model"]

    rt.ablate(noise(), ["none"], model=model, **QUICK)
    assert (calls["count"], last["model"]) == (len(made), made[-1][0])
    assert not any(torch.equal(net.head.weight, start) for net, start in made[-2:])


@pytest.mark.parametrize("loaded", [False, True])
def test_other_pretrained_weights_are_another_training(tmp_path, loaded):
    def run():
        torch.save(backbone.state_dict(), tmp_path / "backbone.pt")
        return rt.ablate(noise(), ["none"], model=model, out=tmp_path / "run", **QUICK)

    def model(i, o):
        part = pretrained() if loaded else backbone
        part.load_state_dict(torch.load(tmp_path / "backbone.pt"))
        return Net(part, o)

    backbone = pretrained()
    assert run() == run()
    backbone = pretrained()
    with pytest.raises(ValueError, match="other given weights"):
        run()


def test_a_queue_in_a_backbone_and_an_annealed_number_are_put_back():
    backbone, config = pretrained(), {"temperature": 1.0}
    backbone.queue = deque(maxlen=8)

    class Annealed(Net):
        def forward(self, batch):
            config["temperature"] *= 0.9
            self.backbone.queue.append(0)
            return super().forward(batch) / config["temperature"]

    rt.ablate(noise(), ["none"], model=lambda _, o: Annealed(backbone, o), **QUICK)
    assert (config, len(backbone.queue)) == ({"temperature": 1.0}, 0)


def test_a_frozen_and_a_tuned_backbone_are_two_trainings(tmp_path):
    backbone = pretrained()
    frozen = copy.deepcopy(backbone).requires_grad_(False)
    models = {"frozen": lambda _, o: Net(frozen, o), "tuned": lambda _, o: Net(backbone, o)}
    models["alike"] = lambda _, o: Net(backbone, o)  # As far as any digest can see.
    arms = {name: rt.Arm("none", model=model) for name, model in models.items()}
    both = rt.ablate(noise(), arms, **QUICK)
    assert len({tuple(digests) for digests in both.evidence["digests"].values()}) == 3
    alone = rt.ablate(noise(), ["none"], model=models["tuned"], out=tmp_path, **QUICK)
    assert both.arms["frozen"] != both.arms["tuned"] == alone.arms["none"]
    backbone.requires_grad_(False)
    with pytest.raises(ValueError, match="other given weights"):
        rt.ablate(noise(), ["none"], model=models["tuned"], out=tmp_path, **QUICK)


class FrozenNorm(nn.Module):
    """Knows from its pretraining that the label is whether x is over 100."""

    def __init__(self, how):
        super().__init__()
        self.how, self.norm = how, nn.BatchNorm1d(1, momentum=0.0 if how == "momentum" else 0.1)
        self.norm.running_mean.fill_(100)
        self.norm.requires_grad_(False)
        self.after, self.scale = nn.BatchNorm1d(1), nn.Parameter(torch.ones(1))

    def train(self, mode=True):
        super().train(mode)
        self.norm.train(mode and self.how != "eval")
        return self

    def forward(self, batch):
        rows = self.norm(global_mean_pool(batch.x, batch.batch)).tanh()
        return torch.cat([-rows, self.after(rows)], dim=1) * self.scale


@pytest.mark.parametrize("how", ["eval", "momentum"])
def test_averaging_keeps_the_statistics_of_a_frozen_norm(how):
    graphs = [as_data(nx.path_graph(2), y=i % 2) for i in range(80)]
    for graph in graphs:
        graph.x = torch.full((2, 1), 98.0 + 4 * graph.y)
    options = {"model": lambda i, o: FrozenNorm(how), "copies": "allow", "keep_weights": True}
    result = rt.ablate(graphs, ["none"], **options, **QUICK)
    assert result.scores("none") == [1, 1]
    assert result.model("none").norm.running_mean == 100
    assert abs(result.model("none").after.running_mean) < 0.5


class CellNorm(nn.Module):
    """Tells whether a graph's cell has features over the cells' mean."""

    def __init__(self, *_):
        super().__init__()
        self.norm, self.scale = nn.BatchNorm1d(1, affine=False, momentum=1.0), nn.Linear(1, 1)

    def forward(self, batch):
        rows = torch.zeros(batch.num_graphs, 1)
        if batch.num_cells:
            cells = self.norm(batch.features(2))
            rows = global_mean_pool(cells, batch.rank_batch(2), batch.num_graphs)
        return torch.cat([-rows, rows], dim=1) + 0 * self.scale(rows)


@pytest.mark.slow
def test_averaging_keeps_the_statistics_of_rings_that_few_graphs_have():
    """Four of a hundred training graphs have rings, so an epoch's sample often has none."""
    shapes = [nx.path_graph(4)] * 96 + [nx.diamond_graph()] * 44
    graphs = [as_data(shape, y=index % 2) for index, shape in enumerate(shapes)]
    for graph in graphs:
        graph.x = torch.full((4, 1), 98.0 + 4 * graph.y)
    for graph in graphs[96:100]:  # Its two triangles have the means 98 and 102.
        graph.x = torch.tensor([[94.0], [100.0], [100.0], [106.0]])
    splits = [(range(100), range(100, 120), range(120, 140))]
    options = {"seeds": 1, "batch_size": 1, "epochs": 8, "progress": False}
    result = rt.ablate(graphs, ["rings"], model=CellNorm, splits=splits, **options)
    assert result.arms["rings"]["curves"]["test"] == [[1] * 8]


class Counting(nn.Linear):
    """Notes how many lifted graphs are alive when its training starts."""

    def __init__(self, log, *channels):
        super().__init__(*channels)
        gc.collect()
        log.append(list(map(type, gc.get_objects())).count(rt.CellData))

    def forward(self, batch):
        return super().forward(global_mean_pool(batch.x, batch.batch))


@pytest.mark.slow
def test_only_the_lifted_graphs_in_use_are_held():
    def some_rings(data):
        return [ring for ring in rt.find_rings(data) if torch.rand(()) < 0.5]

    log, options = [], {"splits": [(range(30), range(30, 40))], "epochs": 1, "progress": False}
    arms = {"random": "random", "own": rt.Arm(some_rings, redraw=False)}
    rt.ablate(ring_task(40), arms, model=partial(Counting, log), seeds=2, draws=1, **options)
    # The cells of a built-in arm lie in arrays, and need no lifted graphs at all.
    assert [alive - log[0] for alive in log[-4:]] == [0, 40] * 2


def test_graphs_that_cannot_be_pickled_still_train():
    class Handle:
        def __deepcopy__(self, _):
            return self

        def __reduce__(self):
            raise TypeError("cannot pickle")

    graphs = ring_task(8)
    options = {"model": lambda i, o: rt.nn.CWN(i, 4, o, 1), **QUICK}
    plain = rt.ablate(graphs, ["rings"], **options)
    for graph in graphs:
        graph.handle = Handle()
    assert rt.ablate(graphs, ["rings"], **options).arms == plain.arms


@pytest.mark.skipif(type(nn.ReLU()._modules) is not dict, reason="old modules hold OrderedDicts")
def test_a_copy_stays_clear_of_code_that_swallows_ctrl_c(monkeypatch):
    model, asked = nn.Sequential(nn.Linear(2, 2), nn.ReLU()), []
    copied(model)  # A class of modules is asked once in a process.
    monkeypatch.setattr(copyreg, "_slotnames", lambda kind: asked.append(kind) or [])
    twin = copied(model)
    assert asked == []
    twin[0].register_forward_hook(lambda *_: torch.zeros(2))
    assert not twin(torch.ones(2)).any()
    assert not model[0]._forward_hooks
    assert not twin[1]._forward_hooks
