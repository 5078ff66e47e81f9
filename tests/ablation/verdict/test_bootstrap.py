import numpy as np
import pytest

from raccoon_topo.ablation.verdict import bootstrap, scoring
from raccoon_topo.ablation.verdict.metrics import METRICS

GENERATOR = np.random.default_rng(0)
LABELS = (GENERATOR.random((30, 5)) < [0.5, 0.3, 0.05, 0, 0.95]).astype(np.float32)
LABELS[GENERATOR.random((30, 5)) < [0.3, 0, 0.3, 0.3, 0.9]] = np.nan
TARGETS = {
    "binary": ("classification", (np.arange(30) < 2).astype(int), 2),
    "classes": ("classification", np.minimum(np.arange(30), 2), 4),
    "labels": ("multilabel", LABELS, 5),
    "values": ("regression", LABELS, 5),
}
CASES = [
    (name, kind) for name in METRICS for kind in TARGETS if TARGETS[kind][0] in METRICS[name].tasks
]


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_all_resamples_at_once_score_as_each_alone(name, kind):
    metric, (task, targets, width) = METRICS[name], TARGETS[kind]
    predictions = metric.predictions(np.random.default_rng(1).random((30, width)).round(1), task)
    (counts,) = bootstrap.resamples(np.arange(30), 60)
    rows = [np.repeat(np.arange(30), column.astype(int)) for column in counts.T]
    alone = [metric.score(targets[each], predictions[each]) for each in rows]
    np.testing.assert_allclose(metric.resampled(targets, predictions, counts), alone, rtol=1e-9)


def test_blocks_of_resamples_change_nothing(monkeypatch):
    models = [[[np.random.default_rng(seed).random((30, 5))]] for seed in (0, 1)]
    tested = scoring.Tested([np.arange(30)], [LABELS])
    whole = tested.variances(METRICS["roc_auc"], models)
    monkeypatch.setattr(bootstrap, "_MOST_COUNTS", 30 * 7)
    assert tested.variances(METRICS["roc_auc"], models) == pytest.approx(whole)
    assert whole[0, 1] > 0
