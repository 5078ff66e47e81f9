"""Which value an argument gets, without any data being read."""

from dataclasses import fields

import numpy as np
import pytest

import raccoon_topo as rt
from raccoon_topo.ablation.request import read_request, resolve_settings
from raccoon_topo.ablation.settings import Settings
from raccoon_topo.datasets import ring_task
from raccoon_topo.datasets.graph_set import GraphSet


def resolved(traits=(), dataset=(), **given):
    return resolve_settings(read_request(dataset, given), traits)


def test_the_caller_overrides_the_recipe_the_traits_the_dataset_and_the_preset_in_that_order():
    dataset = GraphSet(draws=9, epochs=7, batch_size=5, dropout=0.1, num_layers=9)
    dataset.recipe = {"epochs": 8, "num_layers": 3}
    settings, model = resolved(["nodes of one graph"], dataset, preset="fair", num_layers=5)
    assert settings.batch_size == 5
    assert settings.draws == 9
    assert (settings.dropout, model) == (0.5, "cell-gcn")
    assert settings.epochs == 8
    assert settings.num_layers == 5


def test_only_fair_follows_the_data_and_its_recipe():
    dataset = GraphSet()
    dataset.recipe = {"epochs": 8}
    assert resolved(["regression"], dataset, preset="paper") == resolved(preset="paper")


def test_a_given_argument_displaces_the_inherited_ones_that_contradict_it():
    assert read_request(GraphSet(splits="scaffold"), {"folds": 3}).splits is None
    assert resolved(dataset=GraphSet(plateau=20), halve_every=5)[0].plateau is None
    settings, _ = resolved(["regression"], preset="fair", model=rt.nn.CWN)
    assert set(settings.group("model").values()) == {None}
    dataset = GraphSet(task="classification", metric="roc_auc")
    assert resolved(dataset=dataset, task="regression")[0].metric is None
    assert resolved(dataset=dataset, task="classification")[0].metric == "roc_auc"


@pytest.mark.parametrize(
    "flag",
    [
        *(x.name for x in fields(Settings) if x.metadata["kind"] is bool),
        "keep_weights",
        "dry_run",
        "progress",
    ],
)
def test_a_word_is_no_flag(flag):
    with pytest.raises((TypeError, ValueError), match=f"{flag}.* True or False.* not 'no'"):
        rt.ablate(ring_task(8), **{flag: "no"})


def test_a_word_is_no_flag_of_an_arm_or_a_table_either():
    with pytest.raises(TypeError, match="redraw must be True or False"):
        rt.Arm("random", redraw="no")
    table = {"arm": ["rings", "none"], "score": [0.1, 0.2]}
    with pytest.raises(TypeError, match="higher_is_better must be True or False"):
        rt.judge(table, metric="loss", higher_is_better="lower")
    with pytest.raises(TypeError, match="shuffle must be True or False"):
        rt.CellLoader(ring_task(8), rt.RingLifting(), shuffle="no")


@pytest.mark.parametrize("value", [0, 1, np.True_, np.int64(0)])
def test_numbers_and_numpys_flags_still_count(value):
    assert resolved(redraw=value)[0].redraw is bool(value)


def test_fair_is_the_default_and_none_counts_as_left_out():
    dataset = GraphSet(metric="roc_auc", splits="ogb-scaffold", epochs=7)
    request = read_request(dataset, dict.fromkeys(["metric", "splits", "epochs", "preset"]))
    assert request == read_request(dataset, {})
    assert (request.preset, request.splits) == ("fair", "ogb-scaffold")
    assert list(request.arms) == ["rings", "none", "random", "ring-features"]
    values = [request.values[name] for name in ("metric", "epochs", "redraw", "draws")]
    assert values == ["roc_auc", 7, True, 4]
