import numpy as np
import pandas as pd
import pytest
from helpers import codes
from oracles import ROOT, run_python
from scipy import stats

import raccoon_topo as rt
from raccoon_topo.cli import main
from raccoon_topo.datasets import cycle_task

RINGS, NONE = [0.91, 0.88, 0.93, 0.90, 0.89], [0.82, 0.80, 0.81, 0.83, 0.78]


def table(by="fold", **arms):
    arms = arms or {"rings": RINGS, "none": NONE}
    rows = [{"arm": arm, by: at, "score": x} for arm in arms for at, x in enumerate(arms[arm])]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("options", [{"folds": 4}, {"folds": 2, "seeds": 2, "repeats": 2}])
@pytest.mark.slow
def test_a_runs_own_frame_gives_its_intervals(options, tmp_path):
    small = {"epochs": 2, "hidden_channels": 8, "num_layers": 1, "learning_rate": 0.02}
    run = rt.ablate(cycle_task(60), progress=False, **small, **options)
    run.to_frame().sample(frac=1, random_state=0).to_csv(tmp_path / "scores.csv")
    judged = rt.judge(tmp_path / "scores.csv")
    for each in run.comparisons:
        found = judged.compare(each.first, each.second)
        assert (found.low, found.high) == pytest.approx((each.low, each.high))
    assert [x.answer for x in judged.findings.values()] == [x.answer for x in run.findings.values()]
    bare = rt.judge(run.to_frame()[["arm", "repeat", "fold", "seed", "score"]], metric="accuracy")
    assert bare.compare("rings", "none").low == pytest.approx(run.compare("rings", "none").low)


def test_one_split_has_a_verdict_only_if_the_luck_of_its_test_set_can_be_counted():
    scores = pd.DataFrame(table("seed"))
    for metric, given in (("accuracy", scores), ("roc_auc", scores.assign(items=10_000))):
        found = rt.judge(given, metric=metric).findings["help"]
        assert (found.answer, found.low) == ("unclear", None)
        assert "those of one test set" in found.text
    few, many = (rt.judge(scores.assign(items=x), metric="accuracy") for x in (100, 10_000))
    assert [x.findings["help"].answer for x in (few, many)] == ["unclear", "yes"]
    # At worst, the two arms err on different items.
    gaps = np.repeat([1, -1, 0], [round(100 * (1 - np.mean(x))) for x in (NONE, RINGS)] + [71])
    found = few.findings["help"]
    assert found.high - found.lead == pytest.approx(2 * stats.sem(gaps), rel=0.05)


def test_a_cross_validation_is_repeated_by_its_column_and_the_answer_says_so():
    repeated = pd.concat([pd.DataFrame(table()).assign(repeat=at) for at in range(3)])
    result = rt.judge(repeated, metric="accuracy")
    assert result.test_ratio == 1 / 4
    assert "a 5-fold cross-validation, repeated 3 times" in result.answer.text
    stated = rt.judge(repeated, metric="accuracy", test_ratio=1)
    assert "15 test sets, each with 50% of the data" in stated.answer.text


def test_folds_are_corrected_for_their_stated_overlap():
    half = stats.t.ppf(0.975, 4) * np.std(np.subtract(RINGS, NONE), ddof=1)
    for given, ratio in ((None, 1 / 4), (1.0, 1.0)):
        found = rt.judge(table(), metric="accuracy", test_ratio=given).findings["help"]
        assert found.high - found.lead == pytest.approx(half * (1 / 5 + ratio) ** 0.5)


def test_percentages_other_names_and_other_metrics_give_the_same_lead():
    named = table(cwn=100 * np.array(RINGS), gin=100 * np.array(NONE))
    percent = rt.judge(named, metric="accuracy", roles={"cwn": "rings", "gin": "none"})
    loss = rt.judge(
        table(rings=1 - np.array(RINGS), none=1 - np.array(NONE)),
        metric="loss",
        higher_is_better=False,
    )
    assert [x.findings["help"].lead for x in (percent, loss)] == pytest.approx([0.094] * 2)
    assert codes(percent) == ["percentages"]


def test_a_tie_says_that_the_control_may_be_weak_unless_the_overlap_is_known():
    scores = table(rings=RINGS, none=NONE, random=np.add(RINGS, [0, 0.001, 0, -0.001, 0]))
    assert "only if most of those" in rt.judge(scores, metric="accuracy").findings["any-cells"].text
    for overlap, answer in ((0.1, "yes"), (0.9, "unclear")):
        scores["ring_overlap"] = scores["arm"].map({"random": overlap})
        assert rt.judge(scores, metric="accuracy").findings["any-cells"].answer == answer


def test_differences_that_all_agree_get_no_interval_of_no_width():
    scores = table(rings=[1] * 5, none=[0.1] * 5)
    assert "column items" in rt.judge(scores, metric="accuracy").findings["help"].text
    found = rt.judge(scores.assign(items=150), metric="accuracy").findings["help"]
    assert (found.answer, found.low < 0.89) == ("yes", True)


IN_PERCENT = table().assign(score=lambda x: 100 * x.score)


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        (table().drop(7), {}, "no score for arm none, fold 2"),
        (pd.concat([table(), table()[3:4]]), {}, "several scores for arm rings, fold 3"),
        (table().replace(0.93, np.nan), {}, "no score for arm rings, fold 2"),
        (
            pd.concat([table().assign(seed=x) for x in (0, 1)])[
                lambda x: (x.fold != 4) | (x.seed == 0)
            ],
            {},
            "arm rings, fold 4, seed 1",
        ),
        (table().pivot(index="fold", columns="arm", values="score"), {}, "pandas.melt"),
        (table().assign(dataset=["a", "b"] * 5), {}, "pool the results"),
        (table().assign(metric="mae"), {}, "table's metric is mae"),
        (table().assign(metric="mse"), {}, "table's metric is mse"),
        (table("seed"), {"test_ratio": 0.25}, "call that column fold"),
        (table().assign(test_set=range(10)), {}, "no score for arm rings, fold 0, test_set 5"),
        (table().assign(score="0.9 ± 0.1"), {}, "row 0: '0.9 ± 0.1' in 'score' is no number"),
        (table().replace(0.93, np.inf), {}, "row 2: 'inf' in 'score' is no number"),
        (table().assign(score=lambda x: x.score.mask(x.fold == 4)), {}, "arm none, fold 4. Add"),
        (table(), {"margin": 1}, "For 1 point, give 0.01"),
        (table().assign(margin=2), {}, "For 2 points, give 0.02"),
        (IN_PERCENT, {"margin": 1}, "For 1 point, give 0.01"),
        (IN_PERCENT.assign(margin=0.5), {}, "For 0.5 points, give 0.005"),
        (IN_PERCENT.assign(constant=0.92), {}, "percentages, but the column constant has 0.92"),
        (table().assign(constant=50), {}, "shares of 1, but the column constant has 50"),
        (table(), {"metric": "f1"}, "which way is better"),
        (table().assign(score=-1), {"metric": "mae"}, "sign turned"),
        (table(), {"roles": {"ring": "rings"}}, "no arm 'ring'"),
    ],
)
def test_a_table_that_cannot_be_judged_says_why(scores, options, message):
    with pytest.raises(ValueError, match=message):
        rt.judge(scores, **{"metric": "accuracy", **options})


@pytest.mark.slow
def test_judge_and_pool_run_without_torch(tmp_path):
    for at in range(3):
        table(rings=np.add(RINGS, at / 100), none=NONE).to_csv(tmp_path / f"{at}.csv", sep=";")
    code = """
        import sys
        class Refuse:
            def find_spec(self, name, *_):
                if name.startswith("torch"):
                    raise ImportError(name)
        sys.meta_path.insert(0, Refuse())
        from raccoon_topo.cli import main
        found = [main(f"judge {x}.csv --metric roc_auc --out runs/{x}".split()) for x in range(3)]
        import raccoon_topo as rt
        str(rt.AblationResult.load(sys.argv[1]))
        print(found, main("pool runs/0 runs/1 runs/2 --out all".split()))
    """
    assert run_python(code, ROOT / "tests" / "stored" / "format1" / "run", cwd=tmp_path).endswith(
        "[0, 0, 0] 0"
    )
    assert rt.AblationResult.load(tmp_path / "runs" / "0").answer.text.startswith(
        "Do rings help? Yes"
    )
    assert "Pooled over 3 datasets" in (tmp_path / "all" / "report.html").read_text("utf-8")


def test_judging_into_a_runs_folder_loses_nothing(tmp_path, capsys):
    rt.ablate(
        cycle_task(8), ["none"], folds=2, epochs=1, num_layers=1, out=tmp_path, progress=False
    )
    before, _ = (tmp_path / "results.json").read_bytes(), table().to_csv(tmp_path / "scores.csv")
    assert main(["judge", str(tmp_path / "scores.csv"), "--metric=mae", f"--out={tmp_path}"]) == 1
    assert "would be lost" in capsys.readouterr().err
    assert (tmp_path / "results.json").read_bytes() == before


def test_seeds_that_have_their_own_test_sets_are_folds():
    by_seed = table("seed").assign(test_set=lambda x: x["seed"])
    found, expected = (rt.judge(x, metric="accuracy", test_ratio=0.5) for x in (by_seed, table()))
    assert found.findings == expected.findings


def test_an_arm_without_a_role_is_a_baseline_where_the_roles_are_complete():
    scores = table(rings=RINGS, none=NONE, random=NONE)
    scores["role"] = scores["arm"].map({"rings": "rings", "none": "none"})
    for is_complete, role in ((False, "control"), (True, "baseline")):
        result = rt.judge(scores.assign(roles_complete=is_complete), metric="accuracy")
        assert result.settings["roles"]["random"] == role
