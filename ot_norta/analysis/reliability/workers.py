"""How many runs an executor can make at once."""

from ot_norta.support.types import ExecutorLike

#: For an executor that does not tell.
_ASSUMED_WORKERS = 4


def count_workers(executor: ExecutorLike | None) -> int:
    """The threads of a Dask client's workers, or the size of a standard pool. At least 1."""
    if executor is None:
        return 1
    if hasattr(executor, "nthreads"):
        # A cluster that starts its workers on demand has none yet.
        return sum(executor.nthreads().values()) or _ASSUMED_WORKERS
    # The standard pools have no public member for their size.
    return int(getattr(executor, "_max_workers", None) or _ASSUMED_WORKERS)
