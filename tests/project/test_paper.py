import json

import numpy as np
import pytest
from oracles import ROOT

import raccoon_topo as rt


@pytest.mark.parametrize("dataset", ["NCI109", "PROTEINS"])
def test_the_table_follows_from_the_stored_curves(dataset):
    path = ROOT / "docs" / "results" / f"{dataset}.json"
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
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
