import json

import numpy as np
import pytest
from oracles import ROOT
from sklearn.metrics import accuracy_score, mean_absolute_error, roc_auc_score

import raccoon_topo as rt

PAGE = (ROOT / "docs" / "results.md").read_text("utf-8")
ARMS = "rings", "random", "none", "few-rings", "non-rings", "cycle-rank"
FILES = "ZINC", "HIV", "CSL", "NCI109-careful", "PROTEINS-careful", "Cora"
SCORES = {"mae": mean_absolute_error, "roc_auc": roc_auc_score, "accuracy": accuracy_score}


@pytest.mark.parametrize("name", FILES)
def test_the_table_of_answers_follows_from_the_stored_predictions(name):
    path = ROOT / "docs" / "results" / f"{name}.json"
    stored, result = json.loads(path.read_bytes()), rt.AblationResult.load(path)
    metric, seeds = stored["metric"], stored["settings"]["seeds"]
    score = SCORES[metric]
    targets, shown = stored["evidence"]["test_targets"], []
    for arm in ARMS:
        predictions = stored["arms"].get(arm, {}).get("predictions", [])
        scores = [score(targets[run // seeds], each) for run, each in enumerate(predictions)]
        form = "{:.3f}" if metric == "mae" else "{:.1%}"
        shown.append(form.format(np.mean(scores)).rstrip("%") if scores else "–")
    shown += [f"{stored['arms']['random']['ring_overlap']:.0%}", f"**{result.answer.kind}**"]
    row = next(line for line in PAGE.splitlines() if line.startswith(f"| [{result.dataset}]"))
    assert [cell.strip() for cell in row.split("|")[3:11]] == shown
    assert result.answer.text == stored["answer"]["text"]
    outdated = 1 if name == "ZINC" else 0  # Its two controls disagree, which is now undecided.
    assert result.warnings[outdated:] == stored["warnings"]
    assert all("rules give 'undecided'" in text for text in result.warnings[:outdated])
    assert result.answer.text in " ".join(PAGE.split())
    assert path.stat().st_size < 2e6


@pytest.mark.parametrize("dataset", ["NCI109", "PROTEINS"])
def test_the_papers_table_follows_from_the_stored_curves(dataset):
    path = ROOT / "docs" / "results" / f"{dataset}.json"
    page = PAGE[PAGE.index("## The paper's own protocol") :]
    rows = page[page.index(f"| {dataset} |") :].splitlines()[:3]
    for row, arm in zip(rows, ["rings", "random", "none"], strict=True):
        curves = json.loads(path.read_bytes())["arms"][arm]["curves"]
        test = 100 * np.array(curves["test"])
        assert test.shape == (10, 40)
        optimistic = test[:, test.mean(axis=0).argmax()]
        honest = test[range(10), np.argmax(curves["validation"], axis=1)]
        shown = [f"{each.mean():.1f} ± {each.std(ddof=1):.1f}" for each in (optimistic, honest)]
        assert [cell.strip() for cell in row.split("|")[-3:-1]] == shown

    result = rt.AblationResult.load(path)
    for control in ("random", "none"):
        gap = result.compare("rings", control)
        assert f"{100 * gap.low:+.1f} to {100 * gap.high:+.1f}".replace("-", "−") in page
