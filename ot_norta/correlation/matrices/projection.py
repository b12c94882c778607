"""The projection on the positive semidefinite matrices, and its derivative."""

from functools import cached_property

import numpy as np

from ot_norta.support.types import Array

#: Keeps a diagonal entry of 0, whose whole row is then 0, from being divided by.
_LEAST_DIAGONAL = 1e-300


class Projection:
    """M₊, the positive part of a symmetric matrix M: its negative eigenvalues set to 0.

    The derivative along H is P (Ω ∘ PᵀHP) Pᵀ, with P the eigenvectors, ∘ the product entry by
    entry, and Ω the divided differences of max(λ, 0). Ω is 1 between two positive eigenvalues and
    0 between two negative ones.

    So only the rows of one sign need work, and the sign with fewer eigenvalues, the minority, is
    taken. If that is the negative one, the same formulas give the negative part M₋, and M₊ follows
    as M - M₋. With r eigenvalues in the minority, a derivative costs r d² and not d³.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._values, self._vectors = np.linalg.eigh(matrix)
        positive = self._values > 0
        self._minority_is_positive = 2 * positive.sum() <= len(matrix)
        self._minority = positive if self._minority_is_positive else ~positive
        self._minority_vectors = self._vectors[:, self._minority]
        #: The sum of the squares of the entries of M₊.
        self.square_norm = float(np.sum(self._values[positive] ** 2))

    @cached_property
    def value(self) -> Array:
        """M₊."""
        root = self._minority_vectors * np.sqrt(np.abs(self._values[self._minority]))
        if self._minority_is_positive:
            return root @ root.T
        return self._matrix + root @ root.T

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal of M₊."""
        return self._vectors**2 @ np.maximum(self._values, 0)

    @cached_property
    def _omega(self) -> Array:
        """The minority's rows of Ω, or of 1 - Ω if it is negative.

        Its own block is halved, because each result is later added to its transpose.
        """
        own = self._values[self._minority, None]
        others = self._values[~self._minority]
        omega = np.full((len(own), len(self._values)), 0.5)
        omega[:, ~self._minority] = own / (own - others)
        return omega

    def derivative(self, direction: Array) -> Array:
        """The change of M₊ along a symmetric matrix."""
        # In this order, every product has the minority as one of its dimensions.
        rotated = (self._minority_vectors.T @ direction) @ self._vectors
        rotated *= self._omega
        half = self._minority_vectors @ (rotated @ self._vectors.T)
        if self._minority_is_positive:
            return half + half.T
        return direction - half - half.T

    def diagonal_derivative(self, direction: Array) -> Array:
        """The change of the diagonal of M₊ along a diagonal matrix, given as a vector."""
        rotated = (self._minority_vectors.T * direction) @ self._vectors
        rotated *= self._omega
        change = 2 * row_products(self._minority_vectors @ rotated, self._vectors)
        if self._minority_is_positive:
            return change
        return direction - change

    def sensitivity(self) -> Array:
        """Roughly how much each entry of M₊ follows the same entry of M, for a preconditioner.

        It is Σ_kl P_ik² Ω_kl P_jl², the leading part of the derivative's diagonal.
        """
        share = (self._minority_vectors**2 @ self._omega) @ (self._vectors**2).T
        share += share.T.copy()
        return self._positive_share(share)

    def diagonal_sensitivity(self) -> Array:
        """The diagonal of `sensitivity`, at less cost."""
        share = 2 * row_products(self._minority_vectors**2 @ self._omega, self._vectors**2)
        return self._positive_share(share)

    def _positive_share(self, minority_share: Array) -> Array:
        """The share of a change that goes to M₊, which rounding must not make negative."""
        if self._minority_is_positive:
            return np.maximum(minority_share, 0)
        return np.maximum(1 - minority_share, 0)


def row_products(left: Array, right: Array) -> Array:
    """The diagonal of left @ right.T."""
    return np.einsum("ij,ij->i", left, right)


def as_correlation(semidefinite: Array, floor: float) -> Array:
    """(1 - floor) C + floor I, with C a semidefinite matrix scaled to a unit diagonal.

    Scaling keeps a matrix semidefinite. So the result is valid, with no eigenvalue below `floor`,
    even if the search that led to it stopped early.
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(semidefinite), _LEAST_DIAGONAL))
    result = (semidefinite + semidefinite.T) * np.outer(scale, scale) * ((1 - floor) / 2)
    np.fill_diagonal(result, 1)
    return np.clip(result, -1, 1, out=result)
