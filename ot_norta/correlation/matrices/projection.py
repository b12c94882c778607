"""The projection on the positive semidefinite matrices, its derivative, and Newton's linear systems."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ot_norta.support.types import Array


class Projection:
    """M₊, the positive part of a symmetric matrix M.

    Its derivative along H is P (Ω ∘ PᵀHP) Pᵀ, with P the eigenvectors and Ω the divided differences of
    max(λ, 0). Ω is 0 or 1 within each sign of λ, so the work is done on the smaller of the two sets.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._values, self._vectors = np.linalg.eigh(matrix)
        positive = self._values > 0
        self._direct = 2 * positive.sum() <= len(matrix)
        self._few = positive if self._direct else ~positive
        self._part = self._vectors[:, self._few]
        self.square_norm = float(np.sum(self._values[positive] ** 2))

    @cached_property
    def value(self) -> Array:
        """M₊."""
        root = self._part * np.sqrt(np.abs(self._values[self._few]))
        return root @ root.T if self._direct else self._matrix + root @ root.T

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal of M₊."""
        return self._vectors**2 @ np.maximum(self._values, 0)

    @cached_property
    def _omega(self) -> Array:
        """The smaller set's rows of Ω (or of 1 - Ω), with its own block halved."""
        own = self._values[self._few, None]
        omega = np.full((len(own), len(self._values)), 0.5)
        omega[:, ~self._few] = own / (own - self._values[~self._few])
        return omega

    def derivative(self, direction: Array) -> Array:
        """The change of M₊ along a symmetric matrix."""
        half = self._part @ (
            ((self._part.T @ direction) @ self._vectors * self._omega) @ self._vectors.T
        )
        return half + half.T if self._direct else direction - half - half.T

    def diagonal_derivative(self, direction: Array) -> Array:
        """The change of the diagonal of M₊ along a diagonal matrix."""
        inner = (self._part.T * direction) @ self._vectors * self._omega
        change = 2 * np.einsum("ij,ij->i", self._part @ inner, self._vectors)
        return change if self._direct else direction - change

    def sensitivity(self, diagonal_only: bool) -> Array:
        """Roughly how much each entry of M₊ follows the same entry of M: the preconditioner."""
        left, squares = self._part**2 @ self._omega, self._vectors**2
        if diagonal_only:
            own = 2 * np.einsum("ij,ij->i", left, squares)
        else:
            own = left @ squares.T
            own += own.T.copy()
        return np.maximum(own if self._direct else 1 - own, 0)


def newton_step(
    hessian: Callable[[Array], Array],
    gradient: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    most: int,
) -> Array:
    """Solve hessian(step) = -gradient, roughly, by conjugate gradients. The arrays may be matrices."""
    shape, size = gradient.shape, gradient.size

    def operator(function: Callable[[Array], Array]) -> LinearOperator:
        return LinearOperator(
            (size, size), lambda v: function(v.reshape(shape)).ravel(), dtype=float
        )

    step, _ = cg(
        operator(hessian), -gradient.ravel(), rtol=tolerance, maxiter=most, M=operator(precondition)
    )
    return step.reshape(shape)
