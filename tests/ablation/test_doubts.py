"""The wording of each doubt is tested here, and nowhere else. Other tests check its code."""

import inspect
import re

import pytest
from oracles import ROOT

from raccoon_topo.ablation import doubts as of_arms
from raccoon_topo.ablation import doubts as of_data
from raccoon_topo.ablation import doubts as of_pools
from raccoon_topo.ablation import doubts as of_scores
from raccoon_topo.ablation import words
from raccoon_topo.ablation.verdict.upgrade import with_codes

SHOW = {"show": "{:.1f}".format}
RINGS = {"words": words.RINGS}
CELLS = {"words": words.CELLS}
LONGER = {"epochs": 100, "halve_every": 40}
RUNS = list("abcde")
WORDS = [
    (of_data.from_reader("Left out 2 rows."), "Left out 2 rows."),
    (of_data.maybe_flows(), "Pass task='flow' if it is the flow along its column"),
    (of_data.turned_columns(["slope"]), "kept their slope. If that depends on the direction"),
    (of_data.labelled_loops(3), "their labels are left out (3)."),
    (of_data.unlabelled_guessed(), "Pass missing_label=-1 if it does."),
    (of_data.class_guessed(-100.0), "pass missing_label=-100; if not"),
    (of_data.regression_guessed(4), "y holds 4 whole numbers as floats"),
    (of_data.multilabel_guessed("node"), "Each node has exactly one of the labels"),
    (of_data.skewed_target("Target 2", 0.5, 20000.0), "Target 2 runs from 0.5 to 20,000, so"),
    (of_data.unlike_targets(1, 30, "mae"), "from 1 to 30, so the widest decides the mae."),
    (of_data.ordered_words("y", ["high", "low"]), "order: high = 0, low = 1."),
    (of_data.unbalanced_classes(0.95), "95.0% of the labels are in one"),
    (of_data.integer_features("edge_attr"), "edge_attr holds integers"),
    (of_data.ignored_masks(), "splits='masks' uses them."),
    (of_data.some_copies(0.1, "graph", False), "10.0% of the test graphs have a copy"),
    (of_data.many_copies(0.5, "node", True), "A given split is never changed"),
    (of_data.summary_rows("lines 7, 13"), "are no trainings and were left out: lines 7, 13."),
    (of_arms.skewed_cells("a", 2, "Skewed."), "2 warnings for the arm a. The first: Skewed."),
    (of_arms.code_changed(3), "3 finished folds are reused, but your model's code"),
    (of_arms.doubtful_logits("percentages"), "They look like percentages."),
    (of_scores.wide_margin(0.5, shown="50.0 points"), "The margin is 50.0 points, which is over"),
    (of_scores.outdated("rings", "rings", text="A"), "give another answer to one question: A"),
    (of_data.percentages(), "were read as percentages"),
    (
        of_arms.several_references(["a", "b"]),
        "a, b all hold rings, and the answer is about the first",
    ),
    (of_arms.weak_control({"a": 0.9, "b": 0.6}, **RINGS), "of a are rings, as are 60% of b, so"),
    (of_arms.no_cells(), "No arm has any cells"),
    (of_arms.empty_reference(6, **RINGS), "Try --ring-length 12 in a new folder."),
    (of_arms.empty_reference(6, **CELLS), "no graph has any of these cells."),
    (of_arms.replaced_cells(300), "300 cells, which every arm replaces. To ask about those"),
    (of_arms.hidden_labels("a"), "The lifting of the arm a reads y."),
    (of_arms.unread_cell_features("CWN"), "which the model CWN does not read."),
    (of_arms.idle_settings("gin", ["start"]), "The model gin has no setting start."),
    (of_arms.ignored_training_step(), "pass a function as train="),
    (
        of_arms.blind_model(["a", "b"], True),
        "arms a and b. Cells reach the nodes only in the second",
    ),
    (of_arms.blind_train(["a", "b"]), "arms a and b. Use a model that reads the cells"),
    (of_arms.other_counts("a", "b", 6), "a counts the rings of up to 6 nodes, and those are not"),
    (of_arms.counts_unread_by_model("a"), "the arm a appends to x cannot change this model's"),
    (of_arms.counts_unread_by_train("a"), "train does not read the columns that the arm a"),
    (of_arms.frozen_draw(["a"]), "train kept one draw of the cells of a,"),
    (of_scores.at_chance(["a", "b", "c"], 0.5, {}, **SHOW), "a, b and c did not clearly beat"),
    (
        of_scores.reference_at_chance(0.5, {}, score="0.6", **SHOW, **RINGS),
        "with 0.6, the rings did not clearly beat the constant predictor's 0.5",
    ),
    (of_scores.collapsed(["a"], 0.5, "batch", **SHOW), "Try --norm damped in a new folder."),
    (of_scores.still_improving(["a"], LONGER), "Try --epochs 100 --halve-every 40 in a new"),
    (of_scores.extended("rings", {"seeds": [1, 3]}, ["a"]), "from 1 to 3 and it gained a."),
    (of_scores.extended("rings", {}, []), "seen: the roles of its arms changed."),
    (of_scores.outdated("rings", "undecided", text="A\nB"), "rules give 'undecided': A B"),
    (of_pools.run_left_out("a", "it has no rings."), "a is left out, because it has no rings."),
    (of_pools.arm_left_out("gin", RUNS), "missing in a, b, c and 2 more."),
    (of_pools.recipes_differ("epochs", {"5": ["a"], "9": ["b"]}), "epochs: 5 in a; 9 in b."),
    (of_pools.perfect_score("a"), "In a, a perfect score counts as half an item wrong."),
    (of_pools.overlap_unknown(), "No run states the control's ring_overlap."),
    (of_pools.runs_at_chance(["a"], **RINGS), "The rings did not clearly beat"),
    (of_pools.most_runs_at_chance(["a"], **RINGS), "in a. Mend those runs first."),
    (of_pools.runs_still_improving(["a"]), "An arm was still improving in a."),
    (of_pools.runs_extended(["a"]), "after an answer had been seen in a."),
    (of_pools.error_still_falling("none", 0.052), "of none still fell by 5.2% in"),
]
CODES = {doubt.code for doubt, _ in WORDS}
# These were never stored as sentences of their own.
NEVER_STORED = {"empty-reference", "reference-at-chance", "outdated", "wide-margin"}
NEVER_STORED |= {"summary-rows", "test-size-guessed", "skewed-cells", "code-changed"}
NEVER_STORED |= {"doubtful-logits", "replaced-cells", "hidden-labels", "guessed-control"}
NEVER_STORED |= {"unread-cell-features", "maybe-edges", "maybe-flows", "labelled-loops"}
NEVER_STORED |= {"turned-columns"}


@pytest.mark.parametrize(("doubt", "text"), WORDS, ids=[doubt.code for doubt, _ in WORDS])
def test_a_doubt_is_worded_from_its_figures(doubt, text):
    assert text in str(doubt)


def test_every_code_is_worded_here_and_listed_in_the_manual():
    source = "".join(map(inspect.getsource, (of_arms, of_data, of_pools, of_scores)))
    assert sorted(re.findall(r'@coded\("(.*)"\)', source)) == sorted(CODES)
    manual = (ROOT / "docs" / "formats.md").read_text("utf-8")
    assert {code for code in CODES if f"`{code}`" not in manual} == set()


def test_a_sentence_that_was_stored_without_its_code_gets_it_back():
    stored = [doubt for doubt, _ in WORDS if doubt.code not in NEVER_STORED]
    found = with_codes([doubt.text for doubt in stored], [])
    assert [doubt.code for doubt in found] == [doubt.code for doubt in stored]
