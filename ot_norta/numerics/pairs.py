"""The pairs i < j of a symmetric matrix, as an array of i and an array of j."""

from collections.abc import Iterator

import numpy as np

from ot_norta.support.types import Array

#: Entries scanned at a time. An array over their pairs then takes at most 1 MB and stays in the
#: cache, where one over all pairs of 10,000 variables would take 400 MB.
_ENTRIES_PER_BATCH = 2**17


def largest_pairs(sizes: Array, count: int) -> tuple[Array, Array]:
    """The `count` pairs with the largest entries, largest first."""
    i, j = np.triu_indices(len(sizes), 1)
    keys = -sizes[i, j]
    # Selecting before sorting spares a sort of all pairs.
    top = np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))
    top = top[np.argsort(keys[top], kind="stable")]
    return i[top], j[top]


def pairs_where(chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs at which a matrix is true, in batches of which none is empty."""
    rows_per_batch = max(1, _ENTRIES_PER_BATCH // len(chosen))
    for start in range(0, len(chosen), rows_per_batch):
        rows = chosen[start : start + rows_per_batch]
        # In these rows, the matrix's diagonal lies `start` columns to the right.
        i, j = np.nonzero(np.triu(rows, start + 1))
        if len(i):
            yield i + start, j


def set_pairs(matrix: Array, i: Array, j: Array, values: Array) -> None:
    """Set pairs on both sides of the diagonal, in place."""
    matrix[i, j] = values
    matrix[j, i] = values
