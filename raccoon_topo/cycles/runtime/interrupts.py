"""Keep Ctrl-C a `KeyboardInterrupt` where a library turns it into another error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


def raise_hidden_interrupt(error: BaseException, earlier: BaseException | None = None) -> None:
    """Raise the interrupt that led to `error`, if one has come since the exception `earlier`."""
    seen = {id(earlier)}
    link: BaseException | None = error
    while link is not None and id(link) not in seen:
        if isinstance(link, KeyboardInterrupt):
            for note in getattr(error, "__notes__", ()):
                link.add_note(note)
            raise link from None
        seen.add(id(link))
        link = link.__cause__ or link.__context__


@contextmanager
def interruptible() -> Iterator[None]:
    """Give the interrupt in place of an error that it caused, as in a clean-up of torch's."""
    earlier = sys.exception()  # The caller may be handling an interrupt already.
    try:
        yield
    except Exception as error:
        raise_hidden_interrupt(error, earlier)
        raise
