"""The pairs i < j of a symmetric matrix."""

from collections.abc import Iterator

import numpy as np

from ot_norta.support.types import Array


def largest_pairs(sizes: Array, count: int) -> tuple[Array, Array]:
    """The pairs i < j with the largest entries, largest first."""
    i, j = np.triu_indices(len(sizes), 1)
    keys = -sizes[i, j]
    top = np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))
    top = top[np.argsort(keys[top], kind="stable")]
    return i[top], j[top]


def pairs_where(chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs i < j at which a matrix is true, a few hundred thousand at a time."""
    rows = max(1, 2**19 // len(chosen))
    for start in range(0, len(chosen), rows):
        i, j = np.nonzero(np.triu(chosen[start : start + rows], start + 1))
        if len(i):
            yield i + start, j


def set_pairs(matrix: Array, i: Array, j: Array, values: Array) -> None:
    """Set pairs of a symmetric matrix."""
    matrix[i, j] = matrix[j, i] = values
