"""A table of scores gives the same answer however it was saved, and counts each training once."""

import gzip

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import codes
from scipy import stats

import raccoon_topo as rt

RINGS, NONE = [0.91, 0.88, 0.93, 0.90, 0.89], [0.82, 0.80, 0.81, 0.83, 0.78]
TABLE = pd.DataFrame({"arm": ["rings"] * 5 + ["none"] * 5, "fold": [*range(5)] * 2})
TABLE["score"] = RINGS + NONE
CSV = TABLE.to_csv(index=False)


def judge(scores, **options):
    return rt.judge(scores, metric="accuracy", **options)


def written(tmp_path, content):
    (tmp_path / "scores.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "scores.csv"


def assert_right(result):
    assert [result.scores(arm) for arm in result.arms] == [
        pytest.approx(RINGS),
        pytest.approx(NONE),
    ]


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-16"),
        "Results of the sweep\n\n" + CSV + "\nExported on Monday\n",
        "sep=;\n" + TABLE.to_csv(index=False, sep=";", decimal=","),
        TABLE.to_csv(index=False, decimal=","),
        gzip.compress(CSV.encode()),
        TABLE.assign(score=[f"{100 * x:.0f}%" for x in TABLE.score]).to_csv(),
        TABLE.assign(score=[f"tensor({x}, device='cuda:0')" for x in TABLE.score]).to_csv(),
        TABLE.assign(fold=[*range(5), *(f"{x}.0" for x in range(5))]).to_csv(),
        CSV.replace("rings,3", "RINGS,3"),
        CSV.replace("score\n", "score\n-,-,-\n") + ",,8.55\n",
    ],
    ids=[
        "utf-16",
        "title",
        "sep",
        "commas",
        "gzip",
        "percent",
        "tensors",
        "floats",
        "case",
        "units and total",
    ],
)
def test_a_file_as_programs_and_people_write_it(tmp_path, content):
    assert_right(judge(written(tmp_path, content)))


def test_workbooks_parquet_files_and_tensors(tmp_path):
    pytest.importorskip("openpyxl")
    pytest.importorskip("pyarrow")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
        TABLE.to_excel(writer, sheet_name="test", startrow=2)
        TABLE.assign(score=0.5).to_excel(writer, sheet_name="validation")
    TABLE.to_parquet(tmp_path / "a.parquet")
    rows = [
        {**row, "score": torch.tensor(row["score"], requires_grad=True)}
        for row in TABLE.to_dict("records")
    ]
    for result in (
        judge(tmp_path / "a.xlsx", sheet="test"),
        judge(tmp_path / "a.parquet"),
        judge(rows),
    ):
        assert_right(result)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("rings,0,0.91", "rings,0,1,91"), "line 2: found 4 fields"),
        (TABLE.assign(b=0.5).to_csv().replace(",b", ",score"), "the column score is repeated"),
        (TABLE.assign(Score=0.5).to_csv(), "the column score is repeated"),
        (TABLE.assign(cells="1.250").to_csv(sep=";", decimal=","), "may separate thousands"),
        (CSV.replace("rings,2", "rings,"), "Line 4 of the scores has no fold"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        judge(written(tmp_path, content))


@pytest.mark.parametrize(
    "rows",
    [
        "rings,Mean,0.902\nnone,Mean,0.808\n",
        "rings,avg.,0.902\nrings,Std,0.019\nnone,avg.,0.808\nnone,Std,0.019\n",
        "rings,Mittelwert,0.902\nnone,Mittelwert,0.808\nrings,Streuung,0.019\n",
        "rings,mean ± sd,0.902 ± 0.019\n",
        "Average,,0.855\n",
    ],
)
def test_a_row_that_sums_up_others_is_no_fold(tmp_path, rows):
    result = judge(written(tmp_path, CSV + rows))
    assert_right(result)
    assert codes(result) == ["summary-rows"]
    assert result.findings == judge(TABLE).findings


def test_folds_and_arms_may_have_any_other_names():
    named = TABLE.assign(fold=["site A", "site B", "holdout", "3", "4"] * 2)
    assert_right(judge(named))
    assert list(judge(TABLE.replace("none", "mean")).arms) == ["rings", "mean"]


@pytest.mark.parametrize(("missing", "dtype"), [(None, object), (np.nan, float)])
def test_rows_without_a_score_are_passed_over(missing, dtype):
    log = [
        row | {"epoch": epoch, "score": score}
        for row in TABLE.to_dict("records")
        for epoch, score in enumerate([missing, row["score"]])
    ]
    assert_right(judge(pd.DataFrame(log, dtype=object).astype({"score": dtype})))


@pytest.mark.parametrize(
    ("column", "splits"),
    [("fold", 100), ("fold", 20), ("repeat", 10), ("repeat", 20), ("repeat", 5)],
)
def test_a_test_size_that_is_only_a_guess_is_asked_for(column, splits):
    scores = np.random.default_rng(0).uniform(0.7, 0.9, (2, splits))
    table = {"arm": np.repeat(["rings", "none"], splits), column: [*range(splits)] * 2}
    table["score"] = scores.ravel()
    with pytest.raises(ValueError, match="State test_ratio"):
        judge(table)
    stated = judge(table, test_ratio=0.25)
    half = stats.t.ppf(0.975, splits - 1) * np.std(scores[0] - scores[1], ddof=1)
    found = stated.findings["help"]
    assert (codes(stated), found.high - found.lead) == (
        [],
        pytest.approx(half * (1 / splits + 0.25) ** 0.5),
    )


def test_a_table_may_state_what_curves_and_predictions_would_show():
    even = TABLE.assign(score=[*RINGS, *np.add(RINGS, [0, 0.001, 0.002, 0, 0.001])])
    assert judge(even).findings["help"].answer == "no"
    improving = judge(even.assign(late_gain=[0.02] * 5 + [0] * 5))
    assert (improving.findings["help"].answer, codes(improving)) == ("unclear", ["still-improving"])
    idle = judge(TABLE.assign(constant=0.5, at_chance=[True] * 5 + [False] * 5))
    assert idle.findings["help"].answer == "unclear"


@pytest.mark.slow
def test_a_table_of_unrelated_rows_is_refused_without_listing_every_gap():
    rows = np.arange(20_000)
    with pytest.raises(ValueError, match="and many more"):
        judge({"arm": rows, "fold": rows, "seed": rows, "score": np.full(len(rows), 0.5)})


def test_groups_are_read_as_other_tables_are(tmp_path):
    runs = [judge(TABLE.assign(score=TABLE.score**power), name=str(power)) for power in (1, 2, 3)]
    text = "Our assays\nDataset;Group\n1;Kinases\n2;kinases \n3;other\n"
    pooled = rt.pool(runs, groups=written(tmp_path, text.encode("utf-16")))
    assert [run["group"] for run in pooled.runs] == ["Kinases", "Kinases", "other"]


@pytest.mark.parametrize(
    "folds",
    [
        ["DE", "FR", "SE", "NO", "IT"],
        ["AML", "ALL", "CLL", "Max Planck", "SD"],
        ["EU", "NA", "AS", "AF", "SA"],
        [*(f"run{at}/best.ckpt" for at in range(4)), "run4/last.ckpt"],
        [*(f"run{at}/last.ckpt" for at in range(4)), "run4/best.ckpt"],
        [-1, 0, 1, 2, 3],
    ],
    ids=lambda folds: str(folds[-1]),
)
def test_folds_with_names_are_all_kept(folds):
    result = judge(TABLE.assign(fold=folds * 2))
    assert_right(result)
    assert "summary-rows" not in codes(result)


@pytest.mark.parametrize("folds", [[f"fold_{at}" for at in range(5)], list("VWXYZ")], ids=str)
@pytest.mark.parametrize(
    "summaries",
    [
        {"cv_mean": np.mean},
        {"Averages": np.mean},
        {"test_mean": np.mean, "test_std": np.std},
        {"Mittelwert": np.mean, "Abweichung": np.std},
        {"SE": stats.sem, "Max": np.max},
        {-1: np.mean},
    ],
    ids=lambda summaries: str(list(summaries)),
)
def test_summaries_are_found_among_folds_with_names(folds, summaries):
    rows = [
        {"arm": arm, "fold": fold, "score": f"{statistic(scores):.5f}"}
        for fold, statistic in summaries.items()
        for arm, scores in (("rings", RINGS), ("none", NONE))
    ]
    result = judge(pd.concat([TABLE.assign(fold=folds * 2), pd.DataFrame(rows)]))
    assert_right(result)
    assert "summary-rows" in codes(result)


def test_named_folds_with_seeds_keep_a_name_that_a_summary_may_have():
    table = TABLE.assign(fold=["DE", "FR", "SE", "NO", "IT"] * 2)
    assert_right(judge(pd.concat([table.assign(seed=seed) for seed in range(3)])))


def test_rows_may_leave_out_a_last_column(tmp_path):
    assert_right(judge(written(tmp_path, CSV.replace("score", "score,note"))))


def test_percent_signs_are_a_scale_like_any_other():
    signs = TABLE.assign(score=[f"{100 * x:.1f}%" for x in TABLE.score])
    with pytest.raises(ValueError, match=r"For 0\.5 points, give 0\.005"):
        judge(signs, margin=0.5)
    percent = TABLE.assign(score=100 * TABLE.score)
    assert judge(percent.assign(constant="50%")).evidence["constant_scores"] == [0.5]
    rare = rt.judge(percent.assign(constant=0.9), metric="average_precision")
    assert rare.evidence["constant_scores"] == pytest.approx([0.009])
