import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, figures
from matplotlib.figure import Figure
from oracles import ROOT
from scipy import stats

import raccoon_topo as rt
from raccoon_topo.cli import main
from raccoon_topo.datasets import cycle_task

ERRORS = np.array([[0.50, 0.61, 0.60], [1.9, 2.4, 2.5], [31, 39, 37], [0.07, 0.09, 0.085]])


def judged(errors, name=None, metric="mae", **columns):
    arms = ["rings", "none", "random"][: len(errors)]
    return rt.judge({"arm": arms, "score": errors, **columns}, metric=metric, name=name)


def test_the_interval_is_the_t_interval_of_the_log_ratios_in_any_unit():
    runs = [*map(judged, ERRORS[:3]), judged(1 - ERRORS[3], metric="roc_auc")]
    pooled, leads = rt.pool(runs), np.log(ERRORS[:, 1] / ERRORS[:, 0])
    found = pooled.findings["help"]
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(leads, 0).confidence_interval()
    )
    assert f"lower the error by {100 - 100 * np.exp(-leads.mean()):.1f}%" in found.text
    assert (pooled.answer.kind, pooled.findings["cells-needed"].answer) == ("rings", "unclear")


@pytest.mark.parametrize("form", ["list", "dict", "file", "series"])
def test_a_group_counts_once(form, tmp_path):
    groups = dict(zip("abcd", "xxyz", strict=True))
    (tmp_path / "groups.csv").write_text(
        "\n".join(["Dataset,Group", *map(",".join, groups.items())])
    )
    given = {
        "series": pd.Series(groups)[::-1],
        "list": list(groups.values()),
        "dict": groups,
        "file": tmp_path / "groups.csv",
    }[form]
    found = rt.pool(list(map(judged, ERRORS, "abcd")), groups=given).findings["help"]
    leads = np.log(ERRORS[:, 1] / ERRORS[:, 0])
    expected = stats.ttest_1samp([leads[:2].mean(), *leads[2:]], 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected)


def test_it_is_saved_loaded_and_drawn(tmp_path):
    pooled = rt.pool(list(map(judged, ERRORS)))
    assert "Pooled over 4 datasets" in str(pooled)
    assert pooled.lead("rings", "none").mean == pooled.findings["help"].lead
    pooled.save(tmp_path / "any.json")
    again = rt.PooledResult.load(tmp_path / "any.json")
    assert (again, again.findings, str(again)) == (pooled, pooled.findings, str(pooled))
    assert main(["report", str(tmp_path / "any.json")]) == 0
    ax = rt.plotting.plot_forest(again, Figure().subplots(), arm="random")
    leads = np.log(ERRORS[:, 2] / ERRORS[:, 0])
    shown = [each.lines[0].get_xdata()[0] for each in ax.containers]
    assert shown == pytest.approx([*leads, leads.mean()])


def test_other_arms_recipes_and_withheld_runs_are_pointed_out():
    tiny = {"folds": 2, "epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
    runs = {
        "a": rt.ablate(cycle_task(12, seed=0), "rings,random,none", **tiny),
        "b": rt.ablate(cycle_task(12, seed=1), ["rings", "none"], **tiny | {"epochs": 2}),
    }
    record = runs["a"].record
    evidence = replace(record.evidence, withheld=rt.ablation.Doubt("many-copies", "of copies."))
    runs["c"] = rt.AblationResult(replace(record, evidence=evidence))
    pooled = rt.pool(runs)
    assert [(doubt.code, doubt.figures) for doubt in pooled.doubts[:3]] == [
        ("run-left-out", {"run": "c", "reason": "of copies."}),
        ("arm-left-out", {"arm": "random", "runs": ["b"]}),
        ("recipes-differ", {"setting": "epochs", "runs": {"1": ["a"], "2": ["b"]}}),
    ]
    assert pooled.record.obstacle.code == "most-runs-at-chance"
    assert pooled.obstacle in pooled.findings["help"].text


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (ERRORS[:1], {}, "at least two groups"),
        (ERRORS, {"groups": ["x"] * 4}, "at least two groups"),
        (ERRORS, {"groups": {"other": "x"}}, "no group for scores"),
        (ERRORS, {"groups": ["x", "y", np.nan, np.nan]}, "no group for"),
        (ERRORS[[0, 1, 0]], {}, "on the same data"),
        (ERRORS[:, :1], {}, "lacks the arm rings or the arm none"),
        (ERRORS * [0, 1, 1], {}, "no logarithm"),
    ],
)
def test_what_cannot_be_pooled_says_why(runs, options, message):
    with pytest.raises(ValueError, match=message):
        rt.pool(list(map(judged, runs)), **options)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.slow
def test_one_command_runs_three_tables_on_a_cluster_and_another_pools_them(
    data_root, tmp_path, dask_client
):
    tables = [
        data_root / "moleculeace" / f"CHEMBL{x}.csv" for x in ("2835_Ki", "1871_Ki", "2047_EC50")
    ]
    options = "--preset fair --arms rings,none --folds 2 --epochs 1 --hidden-channels 2 "
    options += "--num-layers 1 --batch-size 256"
    command = ["ablate", *map(str, tables), "--target", "y [pEC50/pKi]", *options.split()]
    assert (
        main([*command, f"--out={tmp_path}", f"--scheduler={dask_client.scheduler.address}"]) == 0
    )
    groups = f"--groups={data_root / 'moleculeace-groups.csv'}"
    for _ in range(2):  # The second time, the pattern matches the pooled folder too.
        assert (
            main(["pool", *map(str, tmp_path.iterdir()), groups, f"--out={tmp_path / 'all'}"]) == 0
        )
    runs = rt.PooledResult.load(tmp_path / "all").runs
    assert {run["name"]: run["scores"]["none"] for run in runs} == {
        x.stem: np.mean(rt.AblationResult.load(tmp_path / x.stem).scores("none")) for x in tables
    }


def test_a_missing_table_is_named_before_any_run(tmp_path, capsys):
    assert main(["ablate", "CSL", str(tmp_path / "typo.csv"), f"--out={tmp_path}"]) == 1
    assert ("no file" in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


@pytest.mark.parametrize(("name", "better"), [("ZINC-deep", -1), ("Cora", 1)])
def test_an_arm_that_still_improves_is_found_over_runs_that_cannot_tell_alone(name, better):
    stored = rt.AblationResult.load(ROOT / "docs" / "results" / f"{name}.json").record
    runs = []
    for fall in (0.046, 0.05, 0.06):
        arms = {}
        for arm, last in (dict.fromkeys(stored.arms, 0.5) | {"none": 0.5 * (1 - fall)}).items():
            errors = np.array([0.9, 0.7, 0.6, 0.5, last])
            curves = {"validation": [list(1 - errors if better > 0 else errors)]}
            arms[arm] = replace(stored.arms[arm], curves=stored.arms[arm].curves | curves)
        settings = stored.settings | {"data_digest": str(fall)}
        record = replace(stored, dataset=str(fall), arms=stored.arms | arms, settings=settings)
        evidence = replace(stored.evidence, content_digest=str(fall))
        runs.append(rt.AblationResult(replace(record, evidence=evidence)))
    code = "error-still-falling"
    assert figures(rt.pool(runs), code) == {"arm": "none", "fall": pytest.approx(0.052)}
    assert code not in codes(rt.pool(runs, margin=0.1))
    assert figures(rt.pool(runs, groups=list("aab")), code)["fall"] == pytest.approx(0.054)


def test_twice_the_error_is_a_hundred_percent_worse():
    text = rt.pool([judged([2 + x, 1]) for x in (-0.01, 0, 0.01)]).findings["help"].text
    assert "between 97.5% and 102.5% worse" in text


def test_judged_tables_of_one_dataset_are_no_independent_evidence():
    with pytest.raises(ValueError, match="on the same data"):
        rt.pool([judged(errors, dataset="MUTAG") for errors in ERRORS])


def folds_of(seed):
    scores = np.random.default_rng(seed).normal([[0.82], [0.8]], 0.02, (2, 5))
    return pd.DataFrame(
        {"arm": ["rings"] * 5 + ["none"] * 5, "fold": [*range(5)] * 2, "score": scores.ravel()}
    )


@pytest.mark.parametrize(
    "copy",
    [
        lambda x: x[::-1],
        lambda x: x.sort_values("score"),
        lambda x: x.round(4),
        lambda x: x.round(2),
        lambda x: x[x.fold != 2].round(3),
        lambda x: x.assign(score=100 * x.score),
    ],
    ids=["reversed", "sorted", "rounded", "coarsely", "without a fold", "in percent"],
)
def test_a_copy_of_a_table_is_no_further_evidence(copy):
    runs = [rt.judge(folds_of(seed), metric="accuracy") for seed in range(3)]
    assert len(rt.pool(runs).runs) == 3
    runs.append(rt.judge(copy(folds_of(1)), metric="accuracy", name="other"))
    with pytest.raises(ValueError, match=r"scores \(2\) and other are runs on the same data"):
        rt.pool(runs)
    assert len(rt.pool(runs, groups=list("abcb")).runs) == 4


def test_a_run_counts_once_beside_its_table_and_beside_its_graphs_in_another_order():
    graphs = list(rt.datasets.ring_task(12))
    tiny = {"folds": 2, "epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
    run = rt.ablate(graphs, "rings,none", name="a", **tiny)
    reversal = rt.ablate(graphs[::-1], "rings,none", name="b", **tiny)
    for twin in (reversal, rt.judge(run.to_frame(), name="b")):
        with pytest.raises(ValueError, match="a and b are runs on the same data"):
            rt.pool([run, twin])


def test_runs_with_one_name_need_groups_or_other_names_and_none_is_dropped(tmp_path):
    runs = []
    for seed, name in enumerate(["x", "x", "x (2)"]):
        folds_of(seed).to_csv(tmp_path / f"{name}.csv")
        runs.append(rt.judge(tmp_path / f"{name}.csv", metric="accuracy"))
    with pytest.raises(ValueError, match="Two runs are named x"):
        rt.pool(runs)
    assert [run["name"] for run in rt.pool(runs, groups=list("abc")).runs] == [
        "x",
        "x (3)",
        "x (2)",
    ]
    assert len(rt.pool(dict(zip("abc", runs, strict=True))).runs) == 3


def test_no_pooled_answer_rests_on_arms_that_were_still_improving():
    def answer(late_gain):
        errors = [[1, 0.98], [2, 1.95], [3, 2.95]]
        runs = [judged(x, late_gain=[late_gain * x[0], 0]) for x in errors]
        return rt.pool(runs).findings["help"].answer

    assert (answer(0), answer(0.03)) == ("no", "unclear")


def test_a_stored_answer_is_shown_with_todays_beside_it(tmp_path):
    rt.pool(list(map(judged, ERRORS))).save(tmp_path / "pooled.json")
    stored = json.loads((tmp_path / "pooled.json").read_text())
    stored["findings"]["any-cells"]["answer"] = "yes"
    (tmp_path / "pooled.json").write_text(json.dumps(stored))
    loaded = rt.PooledResult.load(tmp_path)
    assert (loaded.answer.kind, figures(loaded, "outdated")["today"]) == ("any-cells", "rings")
    assert str(loaded.judged_again()) == str(rt.pool(list(map(judged, ERRORS))))
    loaded.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == stored
