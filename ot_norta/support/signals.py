"""Keeps Ctrl-C in Python's hands."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def reclaim_ctrl_c() -> None:
    """Install Python's own handler again. OpenTURNS puts one in its place that kills the process.

    Release 1.27 does so during each of its calls, and 1.25 leaves it there for good.
    """
    handler = signal.getsignal(signal.SIGINT)
    # Only the main thread may set a handler. None stands for one that Python did not install.
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Let a short step of bookkeeping end before Ctrl-C takes effect, so that it loses no run."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(signal.SIGINT, None)
