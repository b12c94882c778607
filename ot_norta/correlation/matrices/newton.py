"""What the Newton methods of this folder share: the linear solve, and the step lengths to try."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ot_norta.support.types import Array

#: A linear map from arrays to arrays of the same shape.
LinearMap: TypeAlias = Callable[[Array], Array]

#: Armijo's rule: a step must gain this share of what its slope promises. The customary value.
_SUFFICIENT_DECREASE = 1e-4
#: The relative noise in an objective that comes from eigenvalues. Without this allowance the last
#: steps, which gain less than the noise, would be refused.
_OBJECTIVE_NOISE = 1e-13


def newton_step(
    hessian: LinearMap,
    gradient: Array,
    *,
    preconditioner: LinearMap,
    tolerance: float,
    most_iterations: int,
) -> Array:
    """Solve hessian(step) = -gradient by conjugate gradients, to a relative `tolerance`.

    The arrays may be matrices. An unfinished solve is no failure, since every iterate of
    conjugate gradients is a direction of descent. If rounding makes them break down, the
    preconditioned gradient is one too.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        step, _ = cg(
            _on_vectors(hessian, gradient),
            -gradient.ravel(),
            rtol=tolerance,
            maxiter=most_iterations,
            M=_on_vectors(preconditioner, gradient),
        )
    if not np.isfinite(step).all():
        return preconditioner(-gradient)
    return step.reshape(gradient.shape)


def _on_vectors(function: LinearMap, like: Array) -> LinearOperator:
    """A map of arrays shaped as `like`, as SciPy's operator on their flattened form."""
    shape = like.shape

    def apply(vector: Array) -> Array:
        return function(vector.reshape(shape)).ravel()

    return LinearOperator((like.size, like.size), apply, dtype=float)


def halvings(count: int) -> Array:
    """The step lengths 1, 1/2, 1/4 … of a backtracking search."""
    return 0.5 ** np.arange(count)


def decreases_enough(before: float, after: float, length: float, slope: float) -> bool:
    """Whether a step of this length, along which the objective starts with `slope`, is accepted."""
    required = before + _SUFFICIENT_DECREASE * length * slope
    return after <= required + _OBJECTIVE_NOISE * abs(before)
