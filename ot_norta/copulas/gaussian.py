"""The correlated normal scores Z = L U."""

from functools import cached_property

import numpy as np
from scipy import linalg

from ot_norta.numerics.definite import blocks, cholesky, floored, twins
from ot_norta.support.types import Array

#: The least eigenvalue of an exported matrix. Both frameworks need to invert it.
EXPORT_FLOOR = 1e-10


class Gaussian:
    """A valid correlation matrix, which may be singular, and its factor."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @cached_property
    def factor(self) -> Array:
        """The lower-triangular L with L Lᵀ = matrix."""
        factor = cholesky(self.matrix)
        if factor is not None:
            return factor
        first, sign = twins(self.matrix)
        kept = np.unique(first)
        factor = np.zeros(self.matrix.shape)
        for block in blocks(self.matrix[np.ix_(kept, kept)] != 0):
            where = np.ix_(kept[block], kept[block])
            factor[where] = _semidefinite_factor(self.matrix[where])
        return factor[first] * sign[:, None]

    @cached_property
    def singular(self) -> bool:
        """Whether some score is a function of the others."""
        return bool(np.diag(self.factor).min() ** 2 <= 1e-13)

    @cached_property
    def definite(self) -> Array:
        """The matrix with its eigenvalues floored."""
        return floored(self.matrix, EXPORT_FLOOR)

    @cached_property
    def _copies(self) -> list[tuple[int, int, float]]:
        first, sign = twins(self.matrix) if self.singular else ((), ())
        return [
            (k, int(source), float(s))
            for k, (source, s) in enumerate(zip(first, sign))
            if source != k
        ]

    def correlate(self, u: Array) -> Array:
        """Scores, one row per variable, for independent standard normal points (n, d)."""
        z = self.factor @ u.T
        for (
            k,
            source,
            sign,
        ) in self._copies:  # equal to the last bit, however the product was rounded
            z[k] = sign * z[source]
        return z

    def decorrelate(self, z: Array) -> Array:
        """The inverse of `correlate`, for a matrix that is not singular."""
        return linalg.solve_triangular(self.factor, z, lower=True, check_finite=False).T


def _semidefinite_factor(matrix: Array) -> Array:
    factor = cholesky(matrix)
    if factor is not None:
        return factor
    values, vectors = np.linalg.eigh(matrix)
    upper = linalg.qr(
        (vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))).T, mode="r"
    )[0]
    factor = upper.T * np.where(np.diag(upper) < 0, -1, 1)
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)
