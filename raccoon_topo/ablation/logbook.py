"""Keep what a caller's `train` adds to a dict, without letting one training see another's.

An entry may be a log, such as ``history[seed] = score``, or state, such as the best weights so far,
which would leak a test set into the next fold. So each is taken out when its training ends, and all
are put back when the run does. A later run takes them out again, whatever function it is given.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

_MISSING = object()
_OWN_REFERENCES = 2  # That of a page, and the argument of `getrefcount`.


@dataclass
class _Page:
    """The entries that trainings have added to one dict."""

    owner: dict[Any, Any]
    entries: dict[Any, Any] = field(default_factory=dict)


class Logbook:
    """The entries that trainings have added to dicts."""

    def __init__(self) -> None:
        self._pages: dict[int, _Page] = {}  # By the id of their dict.
        self._runs = 0  # That are under way. A worker has none.

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Span a whole run."""
        if not self._runs:
            self._hide()
        self._runs += 1
        try:
            yield
        finally:
            self._runs -= 1
            if not self._runs:
                self._show()

    def take(self, owner: dict[Any, Any], key: Any) -> None:
        """Take a new entry from its `owner`, and keep it if a run is under way here."""
        entry = {key: owner.pop(key)}
        if self._runs:
            page = self._pages.setdefault(id(owner), _Page(owner))
            _merge(page.entries, entry)

    def _hide(self) -> None:
        """Take out again what was put back, and forget what the caller has changed since."""
        for number, page in list(self._pages.items()):
            for key, value in list(page.entries.items()):
                is_ours = page.owner.get(key, _MISSING) is value
                del (page.owner if is_ours else page.entries)[key]
            # A dict cannot be referred to weakly, and may hold a whole dataset.
            is_dropped = sys.getrefcount(page.owner) <= _OWN_REFERENCES
            if is_dropped or not page.entries:
                del self._pages[number]

    def _show(self) -> None:
        for page in self._pages.values():
            _merge(page.owner, page.entries)


LOGBOOK = Logbook()


def _merge(entries: dict[Any, Any], later: dict[Any, Any]) -> None:
    """Let the `later` entries win, but join the dicts, lists and sets that each training began."""
    for key, value in later.items():
        earlier = entries.get(key)
        kind = type(value) if type(earlier) is type(value) and earlier is not value else None
        if kind is dict:
            _merge(entries[key], value)
        elif kind is list:
            entries[key] = earlier + value
        elif kind is set:
            entries[key] = earlier | value
        else:
            entries[key] = value
