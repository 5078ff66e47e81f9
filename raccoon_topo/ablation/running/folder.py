"""The run folder. It holds JSON only, so opening one runs no code."""

import json
import warnings
from pathlib import Path
from typing import Any

from ..verdict.files import FORMAT, read_json, write_json


class RunFolder:
    """The settings and the finished folds of one run."""

    def __init__(self, path: Path, settings: dict[str, Any], behaviour: str | None) -> None:
        """Refuse, without writing, a folder that holds another run."""
        self.path = path
        self._behaviour = behaviour
        self._folds_of_other_code = 0
        self._settings = json.loads(json.dumps(settings))
        if path.exists() and not path.is_dir():
            raise ValueError(f"{path} is a file. Give a folder for the run.")
        for name in ("settings.json", "results.json"):
            if (path / name).exists():
                stored = read_json(path / name, "settings")["settings"]
                self._refuse(_differences(stored, self._settings))
                self._settings = stored  # Its order of arms names the files.
                return
        if any(path.glob("folds/*.json")):
            self._refuse(["its settings.json is missing"])

    def begin(self) -> None:
        """Create the folder, if this is the run's first start."""
        if self._folds_of_other_code:
            # No refusal: mending a model that failed must not cost the finished folds.
            warnings.warn(
                f"{self._folds_of_other_code} finished folds in {self.path} are reused, but your "
                "model's code or attributes have changed since, or Python's version has. "
                "If it now computes something else, choose another folder.",
                stacklevel=4,
            )
        (self.path / "folds").mkdir(parents=True, exist_ok=True)
        if not (self.path / "settings.json").exists():
            write_json(self.path / "settings.json", {"format": FORMAT, "settings": self._settings})

    def load_fold(self, arm: str, repeat: int, fold: int, lifted: str) -> dict[str, Any] | None:
        """Give a finished fold's curves. `lifted` is the digest of the data it must have seen."""
        path = self._fold_path(arm, repeat, fold)
        if not path.exists():
            return None
        stored = read_json(path, "lifted_digest", "curves")
        if stored["lifted_digest"] != lifted:
            self._refuse([f"the arm {arm!r} gave other cells or features there"])
        self._folds_of_other_code += stored.get("behaviour_digest") not in (None, self._behaviour)
        return stored["curves"]

    def save_fold(
        self, arm: str, repeat: int, fold: int, lifted: str, curves: dict[str, Any]
    ) -> None:
        """Store a finished fold."""
        place = {"arm": arm, "repeat": repeat, "fold": fold}
        digests = {"lifted_digest": lifted, "behaviour_digest": self._behaviour}
        content = {"format": FORMAT, **place, **digests, "curves": curves}
        write_json(self._fold_path(arm, repeat, fold), content)

    def _fold_path(self, arm: str, repeat: int, fold: int) -> Path:
        # By number, because an arm's name may be any text.
        number = list(self._settings["arms"]).index(arm)
        return self.path / "folds" / f"arm{number}-repeat{repeat}-fold{fold}.json"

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
        if isinstance(there, dict) and isinstance(here, dict):
            found += _differences(there, here, f"{prefix}{key}.")
        elif there != here:
            found.append(f"{prefix}{key} is {there!r} there and {here!r} here")
    return found
