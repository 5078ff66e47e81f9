"""Read a split that is stored as files of row numbers."""

import re
from pathlib import Path

from ..tables.text import read_text

SCAFFOLD_SPLITS = "scaffold", "ogb-scaffold"
PARTS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("valid", "val", "validation", "dev"), "valid"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def read_split_folder(folder: Path, rows: int) -> dict[str, list[int]]:
    """Read the files named train, valid and test, which list numbers below `rows`."""
    found: dict[str, list[int]] = {}
    for path in sorted(folder.iterdir()):
        if (part := PARTS.get(path.name.split(".")[0].casefold())) is None:
            continue
        if part in found:
            raise ValueError(f"{folder} has two files for the {part} set. Remove one.")
        found[part] = []
        for line, text in enumerate(read_text(path).splitlines(), start=1):
            for word in re.findall(r'[^\s,;"]+', text):
                if not re.fullmatch(r"[0-9]+(\.0*)?", word) or float(word) >= rows:
                    raise ValueError(
                        f"{path}, line {line}: {word[:30]!r} is no row number from 0 to "
                        f"{rows - 1}. List the rows under the header, counted from 0."
                    )
                found[part].append(int(float(word)))
    if not {"train", "test"} <= found.keys():
        raise ValueError(f"{folder} needs files named train and test, such as train.txt.")
    return found
