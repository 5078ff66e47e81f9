"""Read stored results, pools and trainings of any format as those of the current one.

No other module knows an earlier format.

======  ==========================================================================================
Format  What it lacks
======  ==========================================================================================
1       An answer, seeds, predictions, and the settings for which it had no choice
1, 2    Roles, findings, and the numbers of the test sets. Trainings are named by their place
1 to 3  The codes of doubts, what made the scores, provenance, and a pooled arm's late gain
1 to 4  The role of an arm that nothing marked
======  ==========================================================================================

Format 5 differs from 6 only in the digests of its trainings.

Each step looks for what is missing, and not at the number of the format: a release gained keys
within its format, and saved what it had loaded under its own number.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..files import FORMAT, read_json
from .design import as_many, find_reference
from .record import STORED, Record
from .scoring import by_test_set, number_test_sets
from .verdict import Verdict, verdict_to_dict

Content = dict[str, Any]
Place = tuple[str, int, int, int]  # An arm, a repeat, a fold and a seed.

# The value that a setting had before it could be chosen.
_OF_RUN = {"seeds": 1, "level": "graph", "draws": 1}
_OF_LOOP = {"average": False, "plateau": None, "stop_below": None, "weight_decay": 0.0}
_OF_CWN = {"categorical": False, "norm": "batch", "readout": "sum", "start": "mean"}

# In formats 1 and 2, an arm's role was in its name, or else in the text of its transform.
_ROLES = {"random": "control", "basis": "baseline"}
_ROLES |= {name: name for name in ("rings", "none", "few-rings", "non-rings", "cycle-rank")}
_TRANSFORMS = {"FewRingLifting(": "few-rings", "RingLifting(": "rings", "NoCellLifting(": "none"}
_PHRASES = {"random": "as many random cycles", "same-lengths": "random cycles of the same lengths"}
_OWN_MODELS = {"gin": "GIN", "ppgn": "PPGN"}  # By built-in arm.


def upgrade_result(content: Content) -> None:
    """Bring the content of a result's file to the current format, in place."""
    if content["format"] == FORMAT:
        return
    settings = content["settings"]
    evidence = content.setdefault("evidence", {})
    if "trained_by" not in evidence:
        evidence["trained_by"] = _trained_by(content)
        evidence["reference"] = "rings"
    if evidence["trained_by"] != "table":
        _add_settings(settings)
    if "roles" not in settings:
        _add_roles(content)
        _add_test_sets(content)
    _complete_roles(content)
    _add_provenance(content)

    notes = evidence.setdefault("notes", [])
    _add_doubts(evidence, [*notes, evidence.get("withheld"), evidence.get("unread_features")])
    _add_doubts(content, content.get("warnings", []))
    if "findings" not in content:
        today = verdict_to_dict(Verdict(Record.from_dict(content)))
        content["findings"] = today["findings"]
        if "answer" not in content:  # Its comparisons were no part of any answer.
            content |= today


def upgrade_pool(content: Content) -> None:
    """Bring the content of a pooled result's file to the current format, in place."""
    if content["format"] == FORMAT:
        return
    for arm in content["arms"].values():
        arm.setdefault("late_gain", 0.0)
    _add_doubts(content, [*content["warnings"], content["obstacle"]])


def finished_trainings(folder: Path) -> tuple[Content, dict[Place, Content]]:
    """Return a folder's settings, and its finished trainings by arm, repeat, fold and seed."""
    stored = read_json(folder / "settings.json", "settings")
    settings = stored["settings"]
    if stored["format"] < FORMAT:
        _add_settings(settings)
    found = {}
    for file in folder.glob("folds/arm*.json"):  # Formats 1 and 2.
        content = read_json(file, "arm", "repeat", "fold", "curves")
        found[content["arm"], content["repeat"], content["fold"], content.get("seed", 0)] = content
    for arm, digests in stored.get("trainings", {}).items():
        for place, digest in digests.items():
            file = folder / "trainings" / f"{digest}.json"
            if file.is_file():
                repeat, fold, seed = map(int, re.findall(r"\d+", place))
                found[arm, repeat, fold, seed] = read_json(file, "curves")
    return settings, found


def is_older_run(file: Path) -> bool:
    """Return True if `file` holds the settings or the result of an earlier release."""
    try:
        return read_json(file, "settings")["format"] < FORMAT
    except (OSError, ValueError):  # It is missing, or the user's own.
        return False


def _trained_by(content: Content) -> str:
    if content["evidence"].get("scores_only"):
        return "table"
    return "loop" if "epochs" in content["settings"] else "function"


def _add_settings(settings: Content) -> None:
    """State the settings that a run had, and could not choose."""
    implied: Content = dict(_OF_RUN)
    implied["metric"] = "mae" if settings["task"] == "regression" else "accuracy"
    if "epochs" in settings:
        implied |= _OF_LOOP
    settings |= {key: value for key, value in implied.items() if key not in settings}
    if settings["model"]["name"] == "CWN" and "layers_digest" not in settings["model"]:
        settings["model"] = _OF_CWN | settings["model"]


def _add_roles(content: Content) -> None:
    """Infer the roles as formats 1 and 2 did. An arm that nothing marks gets None."""
    settings = content["settings"]
    cells = {name: arm["cells"] for name, arm in content["arms"].items()}
    roles = {name: _ROLES.get(name) for name in cells}
    for name in [name for name in cells if name not in _ROLES]:
        role = _role_of(settings["arms"][name])
        roles[name] = "baseline" if role and role in roles.values() else role
    reference = find_reference(roles)
    for name, role in roles.items():
        if role == "control" and not (reference and as_many(cells[name], cells[reference])):
            roles[name] = None
    empty = [name for name in roles if name != reference and not cells[name]]
    if empty and "none" not in roles.values():
        roles[empty[0]] = "none"
    settings["roles"] = roles
    settings["phrases"] = dict(_PHRASES)


def _role_of(transform: str) -> str | None:
    if transform.startswith("RandomCellLifting(num_cells='rings'"):
        return "non-rings" if "exclude='rings'" in transform else "control"
    return next((role for mark, role in _TRANSFORMS.items() if mark in transform), None)


def _complete_roles(content: Content) -> None:
    """Give a role to the arms that have none.

    In a run without a control, the first of them with as many cells as the reference stood in.
    """
    roles = content["settings"]["roles"]
    cells = {name: arm["cells"] for name, arm in content["arms"].items()}
    reference = find_reference(roles)
    if reference and "control" not in roles.values():
        alike = (name for name in roles if as_many(cells[name], cells[reference]))
        stand_in = next((name for name in alike if roles[name] in (None, "same-lengths")), None)
        if stand_in and roles[stand_in] is None:
            roles[stand_in] = "control"
    roles |= {name: "baseline" for name in roles if roles[name] is None}


def _add_test_sets(content: Content) -> None:
    """Say which folds share a test set, and how many items were tested."""
    settings = content["settings"]
    evidence = content["evidence"]
    for arm in content["arms"].values():
        arm.setdefault("seed_scores", [[score] for score in arm["test_scores"]])
    folds = settings["repeats"] * settings["folds"]
    evidence.setdefault("fixed_split", settings["folds"] == 1)
    share_in_fold = content["test_ratio"] / (1 + content["test_ratio"])
    share_tested = min(1, settings["folds"] * share_in_fold)
    evidence.setdefault("items", max(1, round(share_tested * settings["graphs"])))
    if "test_items" in evidence:
        test_sets = number_test_sets(evidence["test_items"])
    else:
        test_sets = [0] * folds if evidence["fixed_split"] else list(range(folds))
    evidence["test_sets"] = test_sets
    if len(set(test_sets)) < folds and "where_cells_differ" in evidence:
        # Of a comparison that left out some folds, it is unknown which share a test set.
        evidence["where_cells_differ"] = [
            {**part, "differences": by_test_set(part["differences"], test_sets)}
            for part in evidence["where_cells_differ"]
            if len(part["differences"]) == folds
        ]


def _add_provenance(content: Content) -> None:
    """State what the names of the built-in arms and the settings show of a run."""
    provenance = content.setdefault("provenance", {})
    evidence = content["evidence"]
    if provenance or evidence["trained_by"] == "table":
        return
    built_in = [name for name in content["arms"] if name not in evidence.get("own_arms", [])]
    provenance["own_models"] = {name: _OWN_MODELS[name] for name in built_in if name in _OWN_MODELS}
    if "random" in built_in:
        provenance["redrawn"] = {"random": bool(content["settings"].get("redraw"))}


def _add_doubts(content: Content, sentences: Iterable[str | None]) -> None:
    """List a doubt for each of the `sentences`. Those stored without one get a plain code."""
    known = {doubt["text"]: doubt for doubt in content.get("doubts", [])}
    content["doubts"] = [
        known.get(text, {"code": STORED, "text": text}) for text in sentences if text
    ]
