"""Run a piece of code on the last release, from this repository's history, or on this tree."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import textwrap
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "fd75b15"


@cache
def released_tree(commit=LAST_RELEASE):
    # Kept, with its compiled code.
    folder = Path(tempfile.gettempdir(), f"raccoon-topo-{commit}")
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", commit, "raccoon_topo"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def run_on(tree, code, *arguments):
    """Give the JSON value that `code` prints last, in a new process on one thread."""
    environment = {**os.environ, "PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-c", textwrap.dedent(code), *map(str, arguments)]
    printed = subprocess.check_output(command, cwd=tree, env=environment, text=True)
    return json.loads(printed.splitlines()[-1])
