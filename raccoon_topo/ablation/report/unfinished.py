"""List the finished trainings of a run that has no result yet."""

from pathlib import Path
from typing import Any

from ..verdict.metrics import METRICS
from ..verdict.result import AblationResult
from ..verdict.scoring import chosen_epoch
from ..verdict.tables import UNKNOWN, as_text
from ..verdict.upgrade import finished_trainings
from ..words import counted


def holds_run(folder: Path) -> bool:
    """Return True if the folder has a run's settings, and not only a file of that name."""
    file = folder / "settings.json"
    return file.is_file() and b'"format"' in file.read_bytes()


def list_unfinished(folder: Path, result: AblationResult | None) -> str | None:
    """Tabulate a folder's trainings, unless its `result` has them all."""
    settings, trainings = finished_trainings(folder)
    if result is not None:
        judged = sum(len(seeds) for arm in result.record.arms.values() for seeds in arm.seed_scores)
        if len(trainings) <= judged:
            return None
    planned = len(settings["arms"]) * settings["repeats"] * settings["folds"] * settings["seeds"]
    rows = [["Arm", "Repeat", "Fold", "Seed", "Epoch", f"Test {settings['metric']}"]]
    for place, training in sorted(trainings.items()):
        epoch, score = _scored(training, settings)
        rows.append([*map(str, place), epoch, f"{score:.4g}"])
    title = (
        f"The run in {folder} has finished {len(trainings):,} of its "
        f"{counted(planned, 'training')}, and has no answer on them yet."
    )
    return f"{title}\n\n{as_text(rows)}" if trainings else title


def _scored(training: dict[str, Any], settings: dict[str, Any]) -> tuple[str, float]:
    """Return the epoch at which a training is scored, and its test score there."""
    curves = training["curves"]
    if not curves:
        return UNKNOWN, training["score"]
    metric = METRICS.get(settings["metric"])
    if metric is None:  # Only a result stores which way a caller's function is better.
        return "last", curves["test"][-1]
    stops = bool(settings["stop_below"])
    epoch = chosen_epoch(curves["validation"], metric, settings["average"], stops)
    return str(epoch + 1), curves["test"][epoch]
