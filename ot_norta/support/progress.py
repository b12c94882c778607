"""A progress bar that shows only on long work, and only in a terminal or a notebook."""

import sys
from typing import Any

from tqdm import tqdm

#: Seconds of work before a bar appears.
DELAY = 2.0


class _Bar(tqdm):
    monitor_interval = 0  # no background thread, which would make forking a process pool unsafe


def progress(description: str, total: int | None = None, unit: str = "step") -> Any:
    """A ``tqdm`` bar on standard error, to be used in a ``with`` block."""
    notebook = type(sys.stderr).__module__.startswith("ipykernel")
    shown = notebook or (sys.stderr is not None and sys.stderr.isatty())
    return _Bar(
        desc=description,
        miniters=0,
        total=total,
        unit=unit,
        delay=DELAY,
        leave=False,
        disable=not shown,
    )
