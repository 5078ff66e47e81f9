"""Check a table with a row for each training, from any framework."""

from collections import Counter
from collections.abc import Hashable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

_PLACE = "repeat", "fold", "test_set", "seed"
_SHOWN = 3
Place = tuple[Hashable, ...]


class ScoreTable:
    """The scores of each arm by test set and seed, and what else the columns state."""

    def __init__(self, scores: Any) -> None:
        frame = _read_csv(scores) if isinstance(scores, str | PathLike) else pd.DataFrame(scores)
        frame = frame.rename(columns=lambda name: str(name).strip().casefold())
        self._frame = frame.dropna(how="all").reset_index(drop=True)
        if frame.columns.has_duplicates:
            raise ValueError(
                f"The column {frame.columns[frame.columns.duplicated()][0]} is repeated."
            )
        if not {"arm", "score"} <= set(frame) or self._frame.empty:
            raise ValueError(
                f"The table has {len(self._frame)} rows and the columns {list(frame)}. It needs a "
                "row for each training, with the columns arm and score, and fold or seed. "
                "pandas.melt makes that from a column for each arm."
            )
        self._keys = [key for key in _PLACE if key in frame]
        for key in ("arm", *self._keys):
            if len(empty := np.flatnonzero(self._frame[key].isna())):
                raise ValueError(f"Row {empty[0] + 1} of the scores has no {key}. Fill it in.")
        self._frame["arm"] = self._frame["arm"].astype(str).str.strip()
        self.arms: list[str] = self._frame["arm"].unique().tolist()

    def has(self, column: str) -> bool:
        """Tell whether there is such a `column`."""
        return column in self._frame

    def stated(self, column: str, arm: str | None = None) -> Any:
        """Give the one value in a `column`, for an `arm` or for all, or None if it has none."""
        if column not in self._frame:
            return None
        rows = self._frame if arm is None else self._frame[self._frame["arm"] == arm]
        values = rows[column].dropna().unique().tolist()
        if len(values) > 1:
            remedy = "Keep one."
            if column == "dataset":
                remedy = "Judge the rows of each on their own, and pool the results."
            where = "" if arm is None else f" for the arm {arm}"
            raise ValueError(
                f"The column {column} has {values[0]} and {values[1]}{where}. {remedy}"
            )
        return values[0] if values else None

    def by_arm(self) -> tuple[dict[str, list[list[float]]], list[int]]:
        """Give each arm's scores by fold and seed, and the number of each fold's test set."""
        rows, sets = self._rows(), {}
        folds: dict[Place, list[Place]] = {}
        for place in dict.fromkeys(place for _, place in rows):
            folds.setdefault(place[:-1] if "seed" in self._keys else place, []).append(place)
        places = [place for each in folds.values() for place in each]
        seeds = {place[-1] for place in places} if "seed" in self._keys else set()
        most = max(map(len, folds.values()))
        if len(seeds) == most:  # The folds share their seeds, so a gap has a name.
            places = [(*fold, seed) for fold in folds for seed in sorted(seeds, key=str)]
        missing = [
            (arm, place) for arm in self.arms for place in places if (arm, place) not in rows
        ]
        if missing:
            raise ValueError(
                f"There is no score for {self._listed(missing)}. Add each, or leave out that "
                "fold or seed for all arms."
            )
        if short := [each[0] for each in folds.values() if len(each) < most]:
            raise ValueError(
                f"The fold of {self._name(self.arms[0], short[0])} has under {most} seeds. "
                "Give every fold as many."
            )
        for fold, each in folds.items():
            sets[fold] = rows[self.arms[0], each[0]].get("test_set", fold)
        numbers = {name: at for at, name in enumerate(dict.fromkeys(sets.values()))}
        scores = {
            arm: [[rows[arm, place]["score"] for place in each] for each in folds.values()]
            for arm in self.arms
        }
        return scores, [numbers[name] for name in sets.values()]

    def folds_in_a_repeat(self) -> int:
        """Count the folds of one cross-validation."""
        frame = self._frame
        if "fold" not in frame:
            return max([1, *(frame[key].nunique() for key in self._keys if key != "seed")])
        return (
            frame.groupby("repeat")["fold"].nunique().min()
            if "repeat" in frame
            else frame["fold"].nunique()
        )

    def _rows(self) -> dict[tuple[str, Place], dict[str, Any]]:
        frame = self._frame.assign(score=pd.to_numeric(self._frame["score"], errors="coerce"))
        rows = frame.to_dict("records")
        keys = [(row["arm"], tuple(row[key] for key in self._keys)) for row in rows]
        if repeated := [key for key, times in Counter(keys).items() if times > 1]:
            raise ValueError(
                f"There are several scores for {self._listed(repeated)}. Remove the extra rows, or "
                "tell them apart in a column repeat, fold or seed."
            )
        if len(wrong := np.flatnonzero(~np.isfinite(frame["score"].astype(float)))):
            raise ValueError(
                f"The score of {self._name(*keys[wrong[0]])} is no number, but "
                f"{str(self._frame['score'][wrong[0]])!r}. Write each like 0.91, with a point."
            )
        return dict(zip(keys, rows, strict=True))

    def _name(self, arm: str, place: Place) -> str:
        parts = (f"{key} {value}" for key, value in zip(self._keys, place, strict=True))
        return ", ".join([f"arm {arm}", *parts])

    def _listed(self, keys: list[tuple[str, Place]]) -> str:
        more = f"; and {len(keys) - _SHOWN} more" if len(keys) > _SHOWN else ""
        return "; ".join(self._name(*key) for key in keys[:_SHOWN]) + more


def _read_csv(path: Any) -> pd.DataFrame:
    with open(path, "rb") as file:  # pandas would also fetch a URL.
        header = file.readline()
        file.seek(0)
        separator = max(",;\t", key=lambda each: header.count(each.encode()))
        # pandas would take an arm named None for a gap.
        return pd.read_csv(
            file,
            sep=separator,
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values=[""],
            index_col=False,
            skipinitialspace=True,
        )
