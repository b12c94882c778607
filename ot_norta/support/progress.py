"""A progress bar that shows only on long work, and only in a terminal or a notebook."""

import sys

from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock

#: Seconds of work before a bar appears, so that quick calls print nothing.
DELAY = 2.0


class ProgressBar(tqdm):
    """A ``tqdm`` bar without the background thread, which makes forking a process pool unsafe."""

    monitor_interval = 0
    # Only the threads' half of tqdm's lock. Forked processes share the other half, so one that is
    # killed while it holds it would block them all for ever.
    _lock = TqdmDefaultWriteLock.th_lock

    def refresh(self, nolock: bool = False, lock_args: object = None) -> bool | None:
        """Redraw. tqdm's own keeps the lock if Ctrl-C comes meanwhile, and blocks other threads."""
        with self._lock:
            return super().refresh(nolock=True)


def progress(description: str, total: int | None = None, unit: str = "step") -> ProgressBar:
    """A bar on standard error, to be used in a ``with`` block."""
    return ProgressBar(
        desc=description,
        total=total,
        unit=unit,
        delay=DELAY,
        # Any update may redraw the bar, even one of 0, so that its clock runs during a slow step.
        miniters=0,
        leave=False,
        disable=not _is_watched(),
    )


def _is_watched() -> bool:
    """Whether standard error goes to a notebook or a terminal, and not to a log."""
    if sys.stderr is None:
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or sys.stderr.isatty()
