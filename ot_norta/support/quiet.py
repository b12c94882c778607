"""Silences a library's warnings for the calling thread alone.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads overlap in it,
the one that leaves last restores the other's filters, and all warnings stay off for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

#: The libraries use ``catch_warnings`` themselves, so our threads take turns to call them.
_TURN = threading.RLock()


class _OfOneThread(type):
    """Makes a warning category that takes in every warning of one thread, and none of another."""

    thread: int

    def __subclasscheck__(cls, category: type) -> bool:
        return threading.get_ident() == cls.thread


_local = threading.local()


def _own_category() -> type:
    if not hasattr(_local, "category"):
        _local.category = _OfOneThread("Quiet", (Warning,), {"thread": threading.get_ident()})
    return _local.category


@contextmanager
def quiet(start: str = "") -> Iterator[None]:
    """As `ignoring`, around a short call of a library. Only one thread at a time is inside."""
    with _TURN, ignoring(start):
        yield


@contextmanager
def ignoring(start: str) -> Iterator[None]:
    """Ignore those of this thread's warnings whose text has a given start."""
    entry = ("ignore", re.compile(re.escape(start)), _own_category(), None, 0)
    # Just this entry is added and taken out, so what others do to the filters meanwhile stays.
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # another thread has reset the filters
            filters.remove(entry)
