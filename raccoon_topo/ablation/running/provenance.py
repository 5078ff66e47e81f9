"""How a run came about, so that a reader can check what is claimed of it."""

import json
import subprocess
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

import numpy as np

from ..request import Request
from ..training.job import Outcome
from ..verdict.record import Provenance

KEPT_IN_FOLDER = "started", "commit", "later_commits"

_PACKAGE = Path(__file__).parents[2]


def now() -> str:
    """Give the time, as a result states it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def package_commit() -> str | None:
    """Give the commit of this package's checkout, or that which pip installed, if there is one."""
    with suppress(OSError, KeyError, ValueError, subprocess.SubprocessError):
        project = tomllib.loads((_PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
        if project["name"] == "raccoon-topo" and (_PACKAGE.parent / ".git").exists():
            is_changed = _git("status", "--porcelain", "--", ".")
            return _git("rev-parse", "HEAD") + ("-modified" if is_changed else "")
    with suppress(PackageNotFoundError, KeyError, ValueError):
        installed = distribution("raccoon-topo")
        if Path(str(installed.locate_file(_PACKAGE.name))).resolve() == _PACKAGE.resolve():
            source = json.loads(installed.read_text("direct_url.json") or "")
            return source["vcs_info"]["commit_id"]
    return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
    done = subprocess.run(command, capture_output=True, check=True, text=True, timeout=10)
    return done.stdout.strip()


def continued(provenance: Provenance, stored: Mapping[str, Any]) -> Provenance:
    """Keep the start and the commit of a folder's first call, and add this call's commit."""
    first = stored.get("commit")
    later = stored.get("later_commits", [])
    if provenance.commit and provenance.commit not in (first, *later):
        later = [*later, provenance.commit]
    return provenance._replace(started=stored.get("started"), commit=first, later_commits=later)


def split_source(request: Request) -> str:
    """Say where a run's splits come from, in a word."""
    if request.splits is None:
        return "drawn"
    if isinstance(request.splits, str):
        return request.splits
    return "given" if "splits" in request.fixed else "dataset"


def with_trainings(provenance: Provenance, by_arm: Mapping[str, list[Outcome]]) -> Provenance:
    """Add what all trainings of an arm have recorded."""
    used_weights = {}
    single_draw = {}
    for arm, outcomes in by_arm.items():
        counts = [each.used_weights for each in outcomes if each.used_weights is not None]
        if len(counts) == len(outcomes):
            used_weights[arm] = max(counts)
        scores = [each.single_draw for each in outcomes if each.single_draw is not None]
        if len(scores) == len(outcomes):
            single_draw[arm] = float(np.mean(scores))
    return provenance._replace(used_weights=used_weights, single_draw=single_draw)
