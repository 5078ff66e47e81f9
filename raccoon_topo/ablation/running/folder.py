"""The run folder. Opening one runs no code."""

import json
import shutil
from pathlib import Path
from typing import Any

from ...alerts import warn
from ..files import FORMAT, read_json, write_json
from ..training.job import Outcome, Place
from ..training.models import DEFAULTS
from ..verdict.result import AblationResult

# These describe a run or judge it, and decide no score.
_FREE = ("margin", "preset", "features")
# What format 1 did not store, since it had no choice.
_FORMAT_1 = {"seeds": 1, "average": False, "plateau": None, "level": "graph"}
_FORMAT_1_MODEL = {key: DEFAULTS[key] for key in ("categorical", "norm", "readout", "start")}


def stored_format(path: Path) -> int:
    """Give the format of the run in `path`, or the newest if there is none."""
    return (_stored(path) or {"format": FORMAT})["format"]


def _stored(path: Path) -> dict[str, Any] | None:
    files = [path / name for name in ("settings.json", "results.json") if (path / name).exists()]
    return read_json(files[0], "settings") if files else None


def _migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """Spell out the recipe of a run in format 1."""
    metric, model = "mae" if settings["task"] == "regression" else "accuracy", settings["model"]
    model = model if "layers_digest" in model else {**_FORMAT_1_MODEL, **model}
    return {**_FORMAT_1, "metric": metric, **settings, "model": model}


class RunFolder:
    """The settings and the finished trainings of one run. It keeps the format it began in."""

    def __init__(self, path: Path, settings: dict[str, Any], behaviour: str | None) -> None:
        """Refuse, without writing, a folder that holds another run."""
        self.path, self.format = path, FORMAT
        self._behaviour = behaviour
        self._folds_of_other_code = 0
        self._settings = json.loads(json.dumps(settings))
        if path.exists() and not path.is_dir():
            raise ValueError(f"{path} is a file. Give a folder for the run.")
        if stored := _stored(path):
            self.format, there = stored["format"], stored["settings"]
            there = _migrated(there) if self.format == 1 else there
            self._refuse(_differences(there, self._settings))
            self._settings = stored["settings"]  # Its order of arms names the files.
        elif any(path.glob("folds/*.json")):
            self._refuse(["its settings.json is missing"])

    def begin(self) -> None:
        """Create the folder, if this is the run's first start."""
        if self._folds_of_other_code:
            # No refusal: mending a model that failed must not cost the finished folds.
            warn(
                f"{self._folds_of_other_code} finished folds in {self.path} are reused, but your "
                "model's code or attributes have changed since, or Python's version has. "
                "If it now computes something else, choose another folder."
            )
        for name in ("folds", "checkpoints"):
            (self.path / name).mkdir(parents=True, exist_ok=True)
        if not (self.path / "settings.json").exists():
            write_json(
                self.path / "settings.json", {"format": self.format, "settings": self._settings}
            )

    def end(self, result: AblationResult, trained: bool) -> None:
        """Write the result, unless it is there, and remove what only an unfinished run needs."""
        file = self.path / "results.json"
        if trained or not file.exists() or self._margin_changed(file, result):
            result.save(file)
        shutil.rmtree(self.path / "checkpoints", ignore_errors=True)

    def load_fold(self, place: Place, lifted: str) -> Outcome | None:
        """Give a finished training. `lifted` is the digest of the data it must have seen."""
        path = self.path / "folds" / f"{self._name(place)}.json"
        if not path.exists():
            return None
        stored = read_json(path, "lifted_digest", "curves", *["predictions"] * (self.format > 1))
        if stored["lifted_digest"] != lifted:
            self._refuse([f"the arm {place.arm!r} gave other cells or features there"])
        self._folds_of_other_code += stored.get("behaviour_digest") not in (None, self._behaviour)
        return stored

    def save_fold(self, place: Place, lifted: str, outcome: Outcome) -> None:
        """Store a finished training."""
        digests = {"lifted_digest": lifted, "behaviour_digest": self._behaviour}
        content = {"format": self.format, **place._asdict(), **digests, **outcome}
        write_json(self.path / "folds" / f"{self._name(place)}.json", content)
        self.checkpoint(place).unlink(missing_ok=True)

    def checkpoint(self, place: Place) -> Path:
        """Give the file in which a training is saved as it goes."""
        return self.path.absolute() / "checkpoints" / f"{self._name(place)}.pt"

    def _margin_changed(self, file: Path, result: AblationResult) -> bool:
        return self.format > 1 and AblationResult.load(file).margin != result.margin

    def _name(self, place: Place) -> str:
        # By number, because an arm's name may be any text.
        number = list(self._settings["arms"]).index(place.arm)
        seed = f"-seed{place.seed}" * (place.seed > 0)
        return f"arm{number}-repeat{place.repeat}-fold{place.fold}{seed}"

    def _refuse(self, differences: list[str]) -> None:
        if differences:
            raise ValueError(
                f"{self.path} holds a run with other settings: {'; '.join(differences)}. "
                "Use the same settings to go on with it, or choose another folder."
            )


def _differences(stored: dict[str, Any], given: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key in {**stored, **given}:
        there, here = stored.get(key), given.get(key)
        if not prefix and key in _FREE:
            continue
        if isinstance(there, dict) and isinstance(here, dict):
            found += _differences(there, here, f"{prefix}{key}.")
        elif there != here:
            found.append(f"{prefix}{key} is {there!r} there and {here!r} here")
    return found
