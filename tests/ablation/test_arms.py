"""An arm's role follows from what it is, and never from its name."""

import networkx as nx
import pytest
from helpers import figures, planned
from torch_geometric.transforms import Compose, Constant

import raccoon_topo as rt
from raccoon_topo.datasets import ring_task

TINY = {"folds": 2, "epochs": 2, "hidden_channels": 4, "num_layers": 1, "progress": False}
GRAPHS = ring_task(12)
RANDOM = rt.RandomCellLifting


def compared(arms):
    return planned(GRAPHS, arms, folds=2).design.planned


def long_rings(graph):
    cc = rt.NoCellLifting(output="complex")(graph)
    cc.add_cells_from(list(nx.chordless_cycles(nx.Graph(cc.edges), 7)), rank=2)
    return cc


def test_built_in_arms_keep_their_roles_under_any_name():
    arms = {
        "few": "few-rings",
        "all": "rings",
        "cr": "cycle-rank",
        "rand": "random",
        "empty": "none",
    }
    assert compared(arms) == [("all", "empty"), ("all", "rand"), ("rand", "cr")]
    swapped = {
        "none": "rings",
        "rings": "random",
        "random": "none",
        "a": "non-rings",
        "b": "few-rings",
    }
    assert compared(swapped) == [("none", "random"), ("none", "rings"), ("b", "a")]


@pytest.mark.parametrize(
    ("arms", "pairs"),
    [
        (
            {"c": rt.RandomCellLifting("rings"), "b": rt.NoCellLifting(), "a": rt.RingLifting()},
            "ab ac",
        ),
        ({"x": rt.RingLifting(5), "a": "rings", "b": "none"}, "ab"),
        (
            {"x": Compose([Constant(), rt.NoCellLifting()]), "a": "rings", "b": rt.NoCellLifting()},
            "ab",
        ),
        ({"a": Compose([rt.RingLifting(8)]), "b": Compose([rt.NoCellLifting()])}, "ab"),
        ({"a": long_rings, "b": lambda graph: rt.NoCellLifting()(graph)}, ""),
        (
            {"a": "rings", "d": RANDOM("cycle_rank"), "c": RANDOM("rings", max_length=12)},
            "ac cd",
        ),
        ({"a": "rings", "x": RANDOM("ring_lengths"), "c": RANDOM("rings")}, "ac ax"),
        ({"a": "rings", "x": RANDOM("rings", ring_length=9), "y": rt.CycleBasisLifting()}, ""),
        ({"a": "rings", "x": "same-lengths", "c": "random"}, "ac ax"),
        ({"a": "rings", "c": "same-lengths", "x": "basis"}, "ac"),
        ({"a": "rings", "c": rt.Arm("basis", role="control")}, "ac"),
        ({"a": rt.Arm("basis", role="rings"), "x": rt.RingLifting(), "b": "none"}, "ab"),
        ({"a": Compose([rt.NoCellLifting(), long_rings]), "b": "none"}, ""),
        ({"x": Compose([RANDOM("ring_lengths")]), "b": "none"}, ""),
        ({"rings": lambda graph: rt.RandomCellLifting("rings")(graph), "none": "none"}, ""),
    ],
)
def test_the_roles_of_other_arms(arms, pairs):
    assert compared(arms) == list(map(tuple, pairs.split()))


def test_a_choice_among_rings_is_told():
    plan = planned(GRAPHS, {"five": rt.RingLifting(5), "six": rt.RingLifting()}, folds=2)
    assert plan.roles == {"five": "rings", "six": "baseline"}
    (doubt,) = plan.doubts
    assert (doubt.code, doubt.figures) == ("several-references", {"arms": ["five", "six"]})


@pytest.mark.slow
def test_an_arm_has_its_own_model_and_its_own_redraw(tmp_path):
    def model(i, o):
        return rt.nn.CWN(i, 3, o, 2)

    arms = {
        "own": rt.Arm("none", model=model),
        "none": "none",
        "frozen": rt.Arm("random", redraw=False),
    }
    arms["fresh"] = rt.Arm("random", redraw=True)
    result = rt.ablate(GRAPHS, arms, out=tmp_path, **TINY)
    own = rt.ablate(GRAPHS, ["none"], model=model, folds=2, epochs=2, progress=False)
    fresh = rt.ablate(GRAPHS, ["random"], redraw=True, **TINY)
    assert result.arms["own"] == own.arms["none"] != result.arms["none"]
    assert result.arms["fresh"] == fresh.arms["random"] != result.arms["frozen"]
    assert (result.settings["roles"]["own"], result.settings["roles"]["none"]) == (
        "baseline",
        "none",
    )
    with pytest.raises(ValueError, match=r"arms\.own is"):
        rt.ablate(GRAPHS, {**arms, "own": "none"}, out=tmp_path, **TINY)


def test_another_role_in_a_finished_folder_is_another_look(tmp_path, trained):
    rt.ablate(GRAPHS, ["rings", "basis"], out=tmp_path, **TINY)
    arms = {"rings": "rings", "basis": rt.Arm("basis", role="control")}
    result = rt.ablate(GRAPHS, arms, out=tmp_path, **TINY)
    assert (len(trained), result.answer.comparisons[0].second) == (4, "basis")
    assert figures(result, "extended") == {"answer": "undecided", "grown": {}, "added": []}


def test_an_unknown_role_is_named():
    with pytest.raises(ValueError, match="role must be one of 'rings'"):
        rt.Arm("random", role="ring")
