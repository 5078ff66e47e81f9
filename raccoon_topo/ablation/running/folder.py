"""The run folder, which stores trainings under their digests. Opening one runs no code."""

import json
import os
import shutil
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...support.alerts import warn
from .. import upgrade
from ..files import FORMAT, read_json, write_json
from ..plan.settings import not_default
from ..training.job import Job, Outcome, Place
from ..verdict.design import find_design
from ..verdict.result import AblationResult
from ..weights import load_stamped, save_stamped, weights_file
from .plan import Plan

# These say how large a run is, describe it or judge it, and decide no training's scores.
_FREE = {"seeds", "repeats", "splits_digest", "margin", "preset", "features", "roles", "phrases"}
_FREE |= {"copies"}  # It acts through the splits, which are compared.
_KEPT = "code_digest", "curves", "predictions", "num_weights", "score", "outputs_digest", "redrew"


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with its process, however that ends."""
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise RuntimeError(
            f"{path} is in use by another run. Wait until it ends, or choose another folder."
        ) from None
    except NotImplementedError:
        warn(f"The file system of {path} has no locks. Start no other run in that folder.")
    except OSError:
        if os.access(path, os.W_OK):  # A folder that is only read needs no lock.
            raise
    try:
        yield
    finally:
        lock.release()


class RunFolder:
    """The stored trainings of one run, and its last result."""

    def __init__(self, path: Path, plan: Plan) -> None:
        """Refuse, without writing, a folder that holds another run."""
        self.path, self._plan = path.absolute(), plan
        self._listed: dict[str, dict[str, str]] = {}  # The digests, by arm and place.
        self._upgraded: dict[str, Outcome] = {}
        self._stated_roles = None
        self.result = AblationResult.load(path) if (path / "results.json").exists() else None
        if (path / "settings.json").exists():
            stored = upgrade.read_settings(path / "settings.json")
            self._listed = stored.get("trainings", {})
            self._stated_roles = stored["settings"].get("roles")
            self._refuse(self._other_settings(stored["settings"]))
        if self.result:
            if self.result.evidence.get("scores_only"):
                raise ValueError(f"{path} holds a judged table of scores. Choose another folder.")
            self._refuse(self._other_settings(self.result.settings))
            self._refuse_less(self.result.settings)

    def finished(self, keep_weights: bool) -> dict[str, Outcome]:
        """Give the planned trainings that are stored, by digest."""
        jobs, found, of_other_code = list(self._plan.jobs.values()), {}, 0
        self._upgraded, obstacles = upgrade.old_trainings(
            self.path, jobs, self._plan.settings.repeats
        )
        self._refuse(obstacles)
        for job in jobs:
            digest, listed = job.training.digest, self._listed.get(job.place.arm, {})
            before = listed.get(_key(job.place), digest)
            if before != digest and (other := self._load(before)):
                self._refuse(_other_training(job, other["training"]))
            if digest in found or not (outcome := self._load(digest) or self._upgraded.get(digest)):
                continue
            if not keep_weights or load_stamped(weights_file(self.path, digest), digest):
                found[digest] = outcome
                if outcome["code_digest"] != job.model.code_digest:
                    of_other_code += 1
        if of_other_code:
            # No refusal: mending a model that failed must not cost the finished folds.
            warn(
                f"{of_other_code} finished folds in {self.path} are reused, but your "
                "model's code or attributes have changed since, or Python's version has. "
                "If it now computes something else, choose another folder."
            )
        return found

    def begin(self) -> None:
        """Write the plan, before anything else is written."""
        upgrade.keep_old_settings(self.path)
        for name in ("trainings", "checkpoints"):
            (self.path / name).mkdir(exist_ok=True)
        for job in self._plan.jobs.values():
            digest = job.training.digest
            self._listed.setdefault(job.place.arm, {})[_key(job.place)] = digest
            if digest in self._upgraded and not self._file(digest).exists():
                self._write(job, self._upgraded[digest])
        content = {"format": FORMAT, "settings": self._plan.record, "trainings": self._listed}
        write_json(self.path / "settings.json", content)

    def checkpoint(self, job: Job) -> tuple[Path, str]:
        """Give the file in which a training is saved as it goes, and its stamp."""
        file = self.path / "checkpoints" / f"{job.training.digest}.pt"
        stamp = f"{job.training.digest} {job.model.code_digest}"
        return upgrade.old_checkpoint(self.path, job) or (file, stamp)

    def save(self, job: Job, outcome: Outcome) -> None:
        """Store a finished training. Its weights are taken out of `outcome`."""
        file = weights_file(self.path, job.training.digest)
        if "weights" in outcome:
            file.parent.mkdir(exist_ok=True)
            save_stamped(file, outcome.pop("weights"), job.training.digest)
        else:  # Those of an earlier time may be of other code.
            file.unlink(missing_ok=True)
        self._write(job, {**outcome, "code_digest": job.model.code_digest})
        self.checkpoint(job)[0].unlink(missing_ok=True)

    def earlier_answers(self) -> list[dict[str, Any]]:
        """List the answers that this folder gave before its run had today's extent."""
        if self.result is None:
            return []
        earlier = self.result.evidence.get("earlier_answers", [])
        if not self._is_extended(self.result):
            return earlier
        extent = {key: self.result.settings[key] for key in ("seeds", "repeats", "roles")}
        return [*earlier, {**extent, "kind": self.result.answer.kind}]

    def is_current(self, outcomes: dict[Place, Outcome], withheld: str | None) -> bool:
        """Tell whether the stored result is that of this plan and these `outcomes`."""
        record, result = self._plan.record, self.result
        if result is None or list(result.arms) != list(record["arms"]) or self._is_extended(result):
            return False
        margin = self._plan.settings.margin or self._plan.scorer.default_margin()
        same = self._stated_roles in (None, record["roles"])
        if "withheld" in result.evidence or result.answer.kind != "undecided":
            same &= result.evidence.get("withheld") == withheld
        if result.has_curves:
            stored = [x for arm in result.arms.values() for x in arm["curves"]["train_loss"]]
            same &= stored == [outcome["curves"]["train_loss"] for outcome in outcomes.values()]
        else:
            stored = [x for arm in result.arms.values() for x in arm["predictions"]]
            same &= stored == [outcome["predictions"] for outcome in outcomes.values()]
        return same and result.margin == margin

    def end(self, result: AblationResult) -> None:
        """Write the result, and remove what only an unfinished run needs."""
        result.save(self.path / "results.json")
        shutil.rmtree(self.path / "checkpoints", ignore_errors=True)

    def _is_extended(self, result: AblationResult) -> bool:
        """Tell whether the plan has other trainings than `result`, or compares other arms."""
        there, here = result.settings, self._plan.record
        if set(result.arms) != set(here["arms"]):
            return True
        before, now = (find_design(result.arms, each["roles"]).planned for each in (there, here))
        return before != now or any(there[key] != here[key] for key in ("seeds", "repeats"))

    def _file(self, digest: str) -> Path:
        return self.path / "trainings" / f"{digest}.json"

    def _load(self, digest: str) -> Outcome | None:
        if not self._file(digest).exists():
            return None
        keys = "digest", "training", "code_digest", "curves", "predictions"
        stored = read_json(self._file(digest), *keys)
        return stored if stored["digest"] == digest else None

    def _write(self, job: Job, outcome: Outcome) -> None:
        stamp = {"format": FORMAT, "digest": job.training.digest, "training": asdict(job.training)}
        kept = {key: outcome[key] for key in _KEPT if key in outcome}
        write_json(self._file(job.training.digest), stamp | kept)

    def _other_settings(self, stored: dict[str, Any]) -> list[str]:
        given = json.loads(json.dumps(self._plan.record))
        both = {"arms": {arm: text for arm, text in stored["arms"].items() if arm in given["arms"]}}
        given["arms"] = {arm: given["arms"][arm] for arm in both["arms"]}
        found = _differences({**stored, **both}, given, _FREE)
        if not found and stored["repeats"] <= given["repeats"]:
            same = stored["splits_digest"] == self._plan.splits_digest(stored["repeats"])
            return [] if same else ["its splits differ"]
        return found

    def _refuse_less(self, stored: dict[str, Any]) -> None:
        record = self._plan.record
        lost = [f"{key}={stored[key]}" for key in ("seeds", "repeats") if stored[key] > record[key]]
        lost += [f"the arm {arm!r}" for arm in stored["arms"] if arm not in record["arms"]]
        if lost:
            raise ValueError(
                f"{self.path} holds an answer with {' and '.join(lost)}, and a run can only grow. "
                "Ask for at least that, or choose another folder."
            )

    def _refuse(self, differences: list[str]) -> None:
        if differences:
            raise ValueError(
                f"{self.path} holds a run with other settings: {'; '.join(differences)}. "
                "Use the same settings to go on with it, or choose another folder."
            )


def _key(place: Place) -> str:
    return f"repeat{place.repeat}-fold{place.fold}-seed{place.seed}"


def _other_training(job: Job, stored: dict[str, Any]) -> list[str]:
    given = asdict(job.training)
    if (stored["cells"], stored["fields"]) != (given["cells"], given["fields"]):
        return [f"the arm {job.place.arm!r} gave other cells or features there"]
    if stored["metric"] != given["metric"]:
        return ["its scores are from another metric"]
    if stored["model"].get("given_weights") != given["model"].get("given_weights"):
        return [f"the model of the arm {job.place.arm!r} started from other given weights there"]
    return _differences(stored, given)


def _differences(
    stored: dict[str, Any], given: dict[str, Any], free: Container[str] = (), prefix: str = ""
) -> list[str]:
    found = []
    # A setting that came after the run was stored had its default there.
    for key in {**stored, **not_default(given)}:
        there, here = stored.get(key), given.get(key)
        if isinstance(there, dict) and isinstance(here, dict) and key not in free:
            found += _differences(there, here, prefix=f"{prefix}{key}.")
        elif there != here and key not in free:
            found.append(f"{prefix}{key} is {there!r} there and {here!r} here")
    return found
