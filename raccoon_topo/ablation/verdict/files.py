"""Write files whole or not at all, and read JSON that names its format."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

FORMAT = 1


def write_atomically(path: Path, text: str) -> None:
    """Write `path` in full or not at all."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a file of the run folder."""
    write_atomically(path, _layout(content, "") + "\n")


def read_json(path: Path, *keys: str) -> dict[str, Any]:
    """Read a file of the run folder, and check its format and that it has `keys`."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged ({error}). Restore it or delete it.") from None
    if not isinstance(content, dict) or "format" not in content:
        raise ValueError(f"{path} is not from raccoon-topo: it names no format.")
    if content["format"] != FORMAT:
        raise ValueError(
            f"{path} has format {content['format']!r}, and this release reads format {FORMAT}. "
            "Upgrade raccoon-topo."
        )
    if missing := [key for key in keys if key not in content]:
        raise ValueError(f"{path} is damaged: it lacks {missing[0]!r}. Restore it or delete it.")
    return content


def _layout(value: Any, indent: str) -> str:
    """Indent JSON, but keep each curve on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        rows = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
