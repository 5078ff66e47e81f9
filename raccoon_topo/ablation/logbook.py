"""Keep what a caller's `train` adds to a dict, without letting one training see another's.

An entry may be a log, such as ``history[seed] = score``, or state, such as the best weights so far,
which would leak a test set into the next fold. So each is taken out when its training ends, and all
are put back when the run does.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

_MISSING = object()


class Logbook:
    """The entries that one function has added to dicts."""

    def __init__(self) -> None:
        self._added: dict[int, tuple[dict[Any, Any], dict[Any, Any]]] = {}  # By the dict's id.

    def take(self, owner: dict[Any, Any], key: Any) -> None:
        """Move a new entry from its `owner` into the book."""
        if _is_appended_to(owner[key]):  # Lists are logs, and are left alone everywhere.
            return
        _, entries = self._added.setdefault(id(owner), (owner, {}))
        _merge(entries, {key: owner.pop(key)})

    def hide(self) -> None:
        """Take out again what `show` has put back, and forget what the caller has changed since."""
        for owner, entries in self._added.values():
            for key, value in list(entries.items()):
                del (owner if owner.get(key, _MISSING) is value else entries)[key]

    def show(self) -> None:
        """Put all entries back."""
        for owner, entries in self._added.values():
            _merge(owner, entries)


_BOOKS: WeakKeyDictionary[Any, Logbook] = WeakKeyDictionary()
_OPEN: dict[int, Logbook] = {}  # By the id of each function whose run is under way.


@contextmanager
def keeping_logs(function: Any) -> Iterator[None]:
    """Span a whole run. A second run of the same function does not see the first one's entries."""
    try:
        book = _BOOKS.setdefault(function, Logbook())
    except TypeError:  # It cannot be hashed, or weakly referred to.
        book = Logbook()
    book.hide()
    _OPEN[id(function)] = book
    try:
        yield
    finally:
        _OPEN.pop(id(function), None)
        book.show()


def logbook_of(function: Any) -> Logbook | None:
    """Give the book of a function's run. Its copy in a worker has none."""
    return _OPEN.get(id(function))


def _is_appended_to(value: Any) -> bool:
    if isinstance(value, dict):
        return bool(value) and all(map(_is_appended_to, value.values()))
    return isinstance(value, list | set)


def _merge(entries: dict[Any, Any], later: dict[Any, Any]) -> None:
    """Let the `later` entries win, as they would have, but join dicts that each training began."""
    for key, value in later.items():
        if type(value) is dict and type(entries.get(key)) is dict:
            _merge(entries[key], value)
        else:
            entries[key] = value
