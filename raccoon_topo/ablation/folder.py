"""The run folder, which stores trainings under their digests. Opening one runs no code."""

import json
import os
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..support.alerts import warn
from .checks import Checks
from .doubts import Doubt
from .files import FORMAT, OwnFiles, as_json, has_locks, read_json, report_parts
from .recording import notes_of, withheld_for
from .run import Run
from .settings import SETTINGS
from .training.job import Job, Outcome, Place
from .verdict.design import design_of
from .verdict.record import EarlierAnswer, Provenance, Record
from .verdict.result import AblationResult, result_json
from .verdict.upgrade import is_older_run
from .weights import CheckpointFile, load_stamped, stamped, weights_name

# These say how large a run is, describe it or judge it, and decide no training's scores.
_FREE = {"seeds", "repeats", "splits_digest", "margin", "preset", "features", "roles", "phrases"}
# These act through the splits, the cells or the key "snapshots", which are compared.
_FREE |= {"copies", "method", "one_network"}
_BEGINNING = "started", "commit", "later_commits"  # The part of its provenance that a folder keeps.
# The stored fields of an `Outcome`. Only its trainer's own are set.
_ALWAYS_STORED = "code_digest", "curves", "predictions"
_STORED = (
    *_ALWAYS_STORED,
    *("num_weights", "used_weights", "single_draw"),
    *("score", "outputs_digest", "redrew", "resembles"),
)


_SETTINGS = "settings.json"
_RESULT = "results.json"
_LOCK = ".raccoon-topo.lock"
_CHECKPOINTS = "checkpoints"


def check_folder(path: Path) -> None:
    """Refuse, without writing, a folder in which no run can begin or go on."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file. Give a folder for the run.")
    files = OwnFiles(path)
    for name in (".", "trainings", _CHECKPOINTS):
        files.check_folder(name)
    if is_older_run(path / _SETTINGS) or is_older_run(path / _RESULT):
        raise ValueError(
            f"{path} holds the work of an earlier release, which trained otherwise, so no run can "
            "go on there. The folder is left as it is, and raccoon-topo report still shows its "
            "result or its finished trainings. Choose a new folder."
        )
    files.check_free(name for name in (_SETTINGS, _RESULT) if name not in files.names())
    lock = path / _LOCK
    if lock.is_symlink() or (lock.exists() and lock.stat().st_size):  # Locking would empty it.
        files.check_free([_LOCK])


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with its process, however that ends."""
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / _LOCK, timeout=0)
    try:
        if has_locks(path):
            lock.acquire()
        else:
            warn(f"The file system of {path} has no locks. Start no other run in that folder.")
    except Timeout:
        raise RuntimeError(
            f"{path} is in use by another run. Wait until it ends, or choose another folder."
        ) from None
    except OSError:
        if os.access(path, os.W_OK):  # A folder that is only read needs no lock.
            raise
    try:
        yield
    finally:
        lock.release()


class RunFolder:
    """The stored trainings of one run, and its last result."""

    def __init__(self, path: Path, run: Run) -> None:
        """Refuse, without writing, a folder that holds another run."""
        self.path = path.absolute()
        self._run = run
        self._files = OwnFiles(self.path)
        self.result = AblationResult.load(path) if (path / _RESULT).exists() else None
        self.provenance = run.plan.provenance
        self._listed: dict[str, dict[str, str]] = {}  # The digests, by arm and place.
        settings = self.result.settings if self.result else None
        if (path / _SETTINGS).exists():
            stored = read_json(path / _SETTINGS, "settings", "trainings")
            settings = stored["settings"]
            self._listed = stored["trainings"]
            self.provenance = _continued(self.provenance, stored)
        if settings is not None:
            self._check_same_run(settings)

    def _check_same_run(self, settings: dict[str, Any]) -> None:
        """Let a run go on only if it would keep all that is finished, and so can only grow."""
        answered = self.result.record if self.result else None
        if answered and answered.is_table:
            raise ValueError(f"{self.path} holds a judged table of scores. Choose another folder.")
        differences = _other_settings(settings, self._run) or self._other_training()
        if differences:
            raise ValueError(
                f"{self.path} holds a run with other settings: {'; '.join(differences)}. "
                "Use the same settings to go on with it, or choose another folder."
            )
        lost = _lost(answered.settings, self._run.stored_settings) if answered else []
        if lost:
            raise ValueError(
                f"{self.path} holds an answer with {' and '.join(lost)}, and a run can only grow. "
                "Ask for at least that, or choose another folder."
            )

    def _other_training(self) -> list[str]:
        """Describe the first finished training whose place a job with another digest would take."""
        for job in self._run.jobs.values():
            listed = self._listed.get(job.place.arm, {}).get(_key(job.place), job.digest)
            stored = None if listed == job.digest else self._read(listed)
            if stored:
                return _other_identity(job, stored["training"], bool(self._run.plan.fitted))
        return []

    def finished(self, keep_weights: bool) -> dict[str, Outcome]:
        """Return the run's trainings that are stored, by digest."""
        found = {}
        for digest in dict.fromkeys(job.digest for job in self._run.jobs.values()):
            content = self._read(digest)
            if content is None:
                continue
            if not keep_weights or load_stamped(self.path / weights_name(digest), digest):
                found[digest] = Outcome(**{key: content[key] for key in _STORED if key in content})
        return found

    def check_free(self, jobs: list[Job]) -> None:
        """Refuse to go on if these `jobs`, or their result, would overwrite a user's file."""
        names = [_SETTINGS, _RESULT]
        names += [_training_name(job.digest) for job in jobs]
        names += [weights_name(job.digest) for job in jobs if job.keep_weights]
        self._files.check_free(names)

    def begin(self) -> None:
        """Write the settings and list the jobs, before anything else is written."""
        run = self._run
        for place, job in run.jobs.items():
            self._listed.setdefault(place.arm, {})[_key(place)] = job.digest
        content = {"format": FORMAT, "settings": run.stored_settings, "trainings": self._listed}
        began = {key: getattr(self.provenance, key) for key in _BEGINNING}
        self._write(_SETTINGS, as_json(content | began))

    def checkpoint(self, job: Job) -> CheckpointFile:
        """Return the file in which a training is saved as it goes."""
        digest = job.digest
        stamp = f"{digest} {job.model.code_digest}"
        return CheckpointFile(self._files, f"{_CHECKPOINTS}/{digest}.pt", stamp)

    def save(self, job: Job, outcome: Outcome) -> None:
        """Store a finished training."""
        digest = job.digest
        if outcome.weights is not None:
            self._write(weights_name(digest), stamped(outcome.weights, digest))
        else:  # Those of an earlier time may be of other code.
            self._files.remove(weights_name(digest))
        content = {"format": FORMAT, "digest": digest, "training": asdict(job.identity)}
        for key in _STORED:
            if key in _ALWAYS_STORED or getattr(outcome, key) is not None:
                content[key] = getattr(outcome, key)
        self._write(_training_name(digest), as_json(content))
        self._files.remove(self.checkpoint(job).name)

    def earlier_answers(self) -> list[EarlierAnswer]:
        """List the answers that this folder gave before its run had its present extent."""
        if self.result is None:
            return []
        stored = self.result.record
        if not _is_extended(stored, self._run):
            return stored.evidence.earlier_answers
        setup = stored.setup
        last = EarlierAnswer(setup.seeds, setup.repeats, setup.roles, self.result.answer.kind)
        return [*stored.evidence.earlier_answers, last]

    def is_current(self, outcomes: Mapping[Place, Outcome], checks: Checks) -> bool:
        """Return True if the stored result is made of these `outcomes`, and lacks no doubt."""
        if self.result is None:
            return False
        run = self._run
        stored = self.result.record
        has_same_terms = stored.setup.roles == run.roles and stored.margin == run.plan.margin
        if list(stored.arms) != list(run.drawn) or not has_same_terms:
            return False
        new_codes = _codes(notes_of(run, checks)) - _codes(stored.evidence.notes)
        is_withheld_alike = _codes([stored.evidence.withheld]) == _codes(
            [withheld_for(run, checks)]
        )
        return _has_trainings(stored, outcomes) and is_withheld_alike and not new_codes

    def end(self, result: AblationResult) -> None:
        """Write the result and any report anew, and remove what only an unfinished run needs."""
        reported = report_parts(self._files.names(), self.path) if self.result else {}
        # A report of the last result must not outlive it, even if writing the new one fails.
        for name in reported:
            self._files.remove(name)
        self._write(_RESULT, result_json(result))
        self._files.clear_folder(_CHECKPOINTS)
        if reported:
            from .report.writing import write_parts  # Late, since it imports Matplotlib.

            write_parts(result, self.path, set(reported.values()))

    def _write(self, name: str, content: str | bytes) -> None:
        path = self._files.write(name, content)
        if path != self.path / name:
            warn(f"{self.path / name} changed during the run, and is kept. Ours is {path.name}.")

    def _read(self, digest: str) -> dict[str, Any] | None:
        file = self.path / _training_name(digest)
        if not file.exists():
            return None
        content = read_json(file, "digest", "training", *_ALWAYS_STORED)
        return content if content["digest"] == digest else None


def _training_name(digest: str) -> str:
    return f"trainings/{digest}.json"


def _key(place: Place) -> str:
    return f"repeat{place.repeat}-fold{place.fold}-seed{place.seed}"


def _continued(provenance: Provenance, stored: Mapping[str, Any]) -> Provenance:
    """Keep the start and the commit of a folder's first call, and add this call's commit."""
    first = stored.get("commit")
    later = stored.get("later_commits", [])
    if provenance.commit and provenance.commit not in (first, *later):
        later = [*later, provenance.commit]
    return provenance._replace(started=stored.get("started"), commit=first, later_commits=later)


def _is_extended(stored: Record, run: Run) -> bool:
    """Return True if the run has other trainings than a stored result, or compares other arms."""
    settings = run.plan.settings
    return (
        set(stored.arms) != set(run.drawn)
        or design_of(stored).planned != run.design.planned
        or stored.setup.seeds != settings.arms.seeds
        or stored.setup.repeats != settings.data.repeats
    )


def _lost(answered: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """List what a run with the `given` settings lacks of one that has an answer."""
    fewer = [f"{key}={answered[key]}" for key in ("seeds", "repeats") if answered[key] > given[key]]
    return fewer + [f"the arm {arm!r}" for arm in answered["arms"] if arm not in given["arms"]]


def _has_trainings(stored: Record, outcomes: Mapping[Place, Outcome]) -> bool:
    arms = stored.arms.values()
    if stored.has_curves:
        losses = [curve for arm in arms for curve in arm.curves["train_loss"]]
        return losses == [(outcome.curves or {})["train_loss"] for outcome in outcomes.values()]
    predictions = [each for arm in arms for each in arm.predictions or []]
    return predictions == [outcome.predictions for outcome in outcomes.values()]


def _codes(doubts: Iterable[Doubt | None]) -> set[str]:
    return {doubt.code for doubt in doubts if doubt}


def _other_settings(stored: dict[str, Any], run: Run) -> list[str]:
    """List what keeps a run from going on with one that has the `stored` settings."""
    given = json.loads(json.dumps(run.stored_settings))  # As they would be read back.
    # A run may gain arms, so only those that both have are compared.
    common = [arm for arm in stored["arms"] if arm in given["arms"]]
    stored = {**stored, "arms": {arm: stored["arms"][arm] for arm in common}}
    given["arms"] = {arm: given["arms"][arm] for arm in common}
    # A setting that was added since had its default there.
    stored = _with_defaults(stored, given)
    stored["model"] = _with_defaults(stored["model"], given["model"])
    differences = _differences(stored, given, _FREE)
    if differences or stored["repeats"] > given["repeats"]:
        return differences
    if stored["splits_digest"] != run.plan.splits_digest(stored["repeats"]):
        return ["its splits differ"]
    return []


def _with_defaults(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    return {name: SETTINGS[name].metadata["default"] for name in given.keys() & SETTINGS} | stored


def _other_identity(job: Job, stored: dict[str, Any], is_fitted: bool) -> list[str]:
    given = asdict(job.identity)
    if (stored["cells"], stored["fields"]) != (given["cells"], given["fields"]):
        cause = " (seed all that makes a fitted lifting, and its fit)" if is_fitted else ""
        return [f"the arm {job.place.arm!r} gave other cells or features there{cause}"]
    if stored["metric"] != given["metric"]:
        return ["its scores are from another metric"]
    if stored["model"].get("given_weights") != given["model"].get("given_weights"):
        return [f"the model of the arm {job.place.arm!r} started from other given weights there"]
    return _differences(stored, given)


def _differences(
    stored: dict[str, Any], given: dict[str, Any], free: Container[str] = (), prefix: str = ""
) -> list[str]:
    found = []
    for key in stored | given:
        there = stored.get(key)
        here = given.get(key)
        if isinstance(there, dict) and isinstance(here, dict) and key not in free:
            found += _differences(there, here, prefix=f"{prefix}{key}.")
        elif there != here and key not in free:
            found.append(f"{prefix}{key} is {there!r} there and {here!r} here")
    return found
