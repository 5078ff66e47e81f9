"""A line on the screen that keeps moving, whatever the main thread is busy with."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from ..cycles.runtime.jit import Compilations, watching_compilations
from ..support.text import one_line

_SECONDS = 0.5  # Between two updates.
_CLOCK = "{desc} [{elapsed}{postfix}]"
_BAR = "{l_bar}{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}{postfix}]"


@dataclass
class Status:
    """How far a stage is."""

    text: str
    total: int | None = None
    unit: str = ""
    done: int = 0

    def details(self) -> list[str]:
        """Bring `done` up to date, and give what is shown beside the clock."""
        return []


@contextmanager
def showing(status: Status, shown: bool, leave: bool = False) -> Iterator[Any]:
    """Show `status` once it has lasted half a second, or in any case if it is to `leave` a line."""
    stop = threading.Event()

    def watch(compilations: Compilations) -> None:
        if stop.wait(0 if leave else _SECONDS) and not leave:
            return
        form = _BAR if status.total else _CLOCK
        counts = {"total": status.total, "initial": status.done, "unit": status.unit}
        with tqdm(desc=status.text, bar_format=form, leave=leave, **counts) as bar:
            while True:
                last, details = stop.is_set(), status.details()
                if compilations.under_way:
                    details.append("compiling, as on first use")
                bar.n = status.done
                bar.set_postfix_str(one_line("; ".join(details)))
                if last:
                    return
                stop.wait(_SECONDS)

    if not shown:
        yield status
        return
    with watching_compilations() as compilations:
        watcher = threading.Thread(target=watch, args=[compilations], daemon=True)
        watcher.start()
        try:
            yield status
        finally:
            stop.set()
            watcher.join()


def say(text: str) -> None:
    """Print a line to stderr, above any bar."""
    tqdm.write(text, file=sys.stderr)
