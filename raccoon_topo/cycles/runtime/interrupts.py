"""Keep Ctrl-C from being swallowed by a library, or turned into another error."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interruptible() -> Iterator[None]:
    """End in the interrupt if one was raised in between, whatever has become of it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts: list[BaseException] = []

    def record(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            interrupts.append(interrupt)
            raise

    try:
        signal.signal(signal.SIGINT, record)
        yield
    except BaseException as error:
        if not interrupts or error in interrupts:
            raise
        for note in getattr(error, "__notes__", ()):
            interrupts[0].add_note(note)
    finally:
        signal.signal(signal.SIGINT, handler)
    if interrupts:
        raise interrupts[0]
