"""Whether a matrix is a correlation matrix, and if not, where the trouble lies."""

import numpy as np
from scipy.sparse import csgraph

from ot_norta.support.types import Array

#: An eigenvalue no further below zero than this is put down to rounding.
ROUNDING = 1e-10


def cholesky(matrix: Array, least_pivot: float = 1e-13) -> Array | None:
    """The lower factor of a matrix that is clearly positive definite, or None."""
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return factor if np.diag(factor).min() ** 2 > least_pivot else None


def is_valid(matrix: Array) -> bool:
    """Whether a matrix is positive semidefinite, up to rounding."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += ROUNDING
    return cholesky(shifted, 0) is not None


def least_eigenvalue(matrix: Array) -> float:
    """The smallest eigenvalue."""
    return float(np.linalg.eigvalsh(matrix)[0])


def floored(matrix: Array, floor: float) -> Array:
    """A valid matrix, moved towards the identity just enough to have no eigenvalue below `floor`."""
    identity = np.eye(len(matrix))
    if cholesky(matrix - floor * identity, 0) is not None:
        return matrix
    least = min(least_eigenvalue(matrix), floor)
    result = matrix * (1 - floor) / (1 - least)
    np.fill_diagonal(result, 1)
    return result


def blocks(linked: Array) -> list[Array]:
    """The groups of variables that no true entry of `linked` joins to one another."""
    if linked[0].all():
        return [np.arange(len(linked))]
    count, labels = csgraph.connected_components(linked, directed=False)
    return [np.flatnonzero(labels == k) for k in range(count)]


def twins(matrix: Array) -> tuple[Array, Array]:
    """For each variable, the first one that it is perfectly correlated with (often itself), and the sign."""
    first = np.argmax(np.abs(matrix) == 1, axis=1)
    while (first[first] != first).any():
        first = first[first]
    return first, np.where(matrix[np.arange(len(matrix)), first] < 0, -1.0, 1.0)


def conflict(matrix: Array) -> list[int]:
    """Few variables whose correlations contradict one another. None of them can be left out."""
    vector = np.abs(np.linalg.eigh(matrix)[1][:, 0])
    candidates, kept = list(np.argsort(-vector, kind="stable")), []  # type: ignore[var-annotated]

    def clashes(chosen: list[int]) -> bool:
        return len(chosen) > 1 and not is_valid(matrix[np.ix_(chosen, chosen)])

    # The shortest run of candidates that clashes ends in a variable that is needed.
    while candidates and not clashes(kept):
        low, high = 0, len(candidates)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if clashes(kept + candidates[:middle]) else (middle, high)
        kept.append(candidates[high - 1])
        candidates = candidates[: high - 1]
    return sorted(int(k) for k in kept)
