"""The correlation matrix nearest to a given one, by semismooth Newton methods.

The plain problem is solved through its dual, which has one unknown a row. Weights and a nonlinear map
go through an augmented Lagrangian, whose inner problems take Newton steps. Both schemes are due to Qi and Sun.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_norta.correlation.inputs import labels_of, read_symmetric, read_weights
from ot_norta.correlation.matrices.projection import Projection, newton_step
from ot_norta.errors import NortaError, warn
from ot_norta.numerics.definite import blocks, cholesky
from ot_norta.support.checks import as_floats, check_dimension
from ot_norta.support.names import default_names
from ot_norta.support.progress import progress
from ot_norta.support.types import Array

#: Maps a matrix to the values that should meet the target, and their slopes, entry by entry.
EntryMap = Callable[[Array], tuple[Array, Array]]


def nearest_correlation(matrix: Any, *, weights: Any = None, floor: float = 1e-8) -> Array:
    """The valid correlation matrix C that minimises Σ w_ij (C_ij - matrix_ij)².

    Parameters
    ----------
    matrix : array_like of shape (d, d)
        Symmetric. Its diagonal is ignored. An entry of weight 0 may be NaN.
    weights : array_like of shape (d, d), or mapping from pairs, optional
        Confidence in each entry, 0 or more.
    floor : float
        The least eigenvalue of the result. The default lets a Cholesky factorisation succeed.

    Returns
    -------
    ndarray
        In the order of the columns of `matrix`. Independent blocks stay exactly independent.

    Examples
    --------
    >>> nearest_correlation([[1, 0.9, 0.5], [0.9, 1, 0.9], [0.5, 0.9, 1]])[0].round(4)
    array([1.    , 0.8708, 0.5167])
    """
    shape = as_floats("The matrix", matrix).shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise NortaError(f"The matrix has shape {shape}. Give a square one.")
    if not 0 <= floor < 1:
        raise NortaError(f"floor={floor!r} must be at least 0 and below 1.")
    check_dimension(shape[0])
    names = [str(label) for label in labels_of(matrix)] or list(default_names(shape[0]))
    given, confidence = (
        read_symmetric(matrix, names, "The matrix", 0.0),
        read_weights(weights, names),
    )
    np.fill_diagonal(given, 1)
    if confidence is not None:
        given[np.isnan(given) & (confidence == 0)] = 0
    if not np.isfinite(given).all():
        i, j = np.argwhere(~np.isfinite(given))[0]
        raise NortaError(
            f"The matrix has {given[i, j]} for {names[i]!r} and {names[j]!r}. Give a number, or NaN with the weight 0."
        )
    for block in blocks(given != 0):
        where = np.ix_(block, block)
        part = given[where]
        if cholesky(part - floor * np.eye(len(part)), 0) is None:
            start = plain(part, floor)
            if confidence is None:
                given[where] = start[0]
                continue
            given[where], converged = weighted(
                lambda x: (x, np.ones(x.shape)), part, confidence[where], start, floor, 1e-9
            )
            if not converged:
                warn(
                    "The matrix returned is valid, but may not be the nearest: narrow the range of the weights."
                )
    return given


def plain(
    matrix: Array, floor: float, advance: Callable[[], Any] = lambda: None
) -> tuple[Array, Array]:
    """The nearest matrix with equal weights, and the multiplier of its eigenvalue constraint."""
    shifted, goal = matrix - floor * np.eye(len(matrix)), 1 - floor

    def dual(y: Array) -> tuple[Projection, float]:
        advance()
        projection = Projection(shifted + np.diag(y))
        return projection, projection.square_norm / 2 - goal * y.sum()

    y = np.zeros(len(matrix))
    projection, value = dual(y)
    for _ in range(200):
        gradient = projection.diagonal - goal
        size = float(np.abs(gradient).max())
        if size < 1e-10 * max(1, np.abs(y).max()):
            break
        ridge = 1e-6 * min(size, 1e-2)
        scale = projection.sensitivity(diagonal_only=True) + 1e-8
        step = newton_step(
            lambda h, p=projection, r=ridge: p.diagonal_derivative(h) + r * h,  # type: ignore[misc]
            gradient,
            lambda h, s=scale: h / s,  # type: ignore[misc]
            min(1e-2, size),
            200,
        )
        for length in 0.5 ** np.arange(60):
            projection, trial = dual(y + length * step)
            if trial <= value + 1e-4 * length * (gradient @ step) + 1e-13 * abs(value):
                break
        y, value = y + length * step, trial
    else:
        warn(
            f"The matrix returned is valid, but up to {size:.1e} from the nearest one. Are its entries correlations?"
        )
    return _finished(projection.value, floor), projection.value - shifted - np.diag(y)


def _finished(positive: Array, floor: float) -> Array:
    """The correlation matrix (1 - floor) C + floor I, with C a semidefinite matrix scaled to a unit diagonal."""
    scale = 1 / np.sqrt(np.maximum(np.diag(positive), 1e-300))
    result = (positive + positive.T) * np.outer(scale, scale) * ((1 - floor) / 2)
    np.fill_diagonal(result, 1)
    return np.clip(result, -1, 1, out=result)


class _Lagrangian:
    """½ Σ w (f(X) - target)² + ‖(Λ - σ (X - floor I))₊‖² / 2σ, over X with a unit diagonal."""

    def __init__(
        self,
        mapping: EntryMap,
        target: Array,
        weights: Array,
        floor: float,
        x: Array,
        multiplier: Array,
    ) -> None:
        self.mapping, self.target, self.weights, self.floor = mapping, target, weights, floor
        self.bend = np.zeros(x.shape)  # f'', from the slopes at successive points
        self.x, (value, self.slope) = x, mapping(x)
        self.residual = value - target
        self.restart(multiplier * np.median(self.weights * self.slope**2), 10.0)

    def restart(self, multiplier: Array, penalty: float) -> None:
        self.multiplier, self.penalty = multiplier, penalty
        self.projection, self.value = self._at(self.x, self.residual)

    def _at(self, x: Array, residual: Array) -> tuple[Projection, float]:
        inner = self.multiplier - self.penalty * x
        inner.flat[:: len(x) + 1] += self.penalty * self.floor
        projection = Projection(inner)
        return projection, (
            float(np.sum(self.weights * residual**2)) + projection.square_norm / self.penalty
        ) / 2

    def step(self) -> float:
        """Take one Newton step, and return the largest change that it proposed."""
        gradient = self.weights * self.residual * self.slope - self.projection.value
        np.fill_diagonal(gradient, 0)
        size = float(np.abs(gradient).max())
        if size < 1e-15:
            return 0.0
        square = self.slope**2
        curvature = (
            self.weights * np.maximum(square + self.residual * self.bend, square / 4)
            + 1e-2 * min(size, 1e-2)
            + 1e-12
        )

        def hessian(direction: Array) -> Array:
            product = self.penalty * self.projection.derivative(direction) + curvature * direction
            np.fill_diagonal(product, 0)
            return product

        scale = curvature + self.penalty * self.projection.sensitivity(diagonal_only=False)
        step = newton_step(
            hessian, gradient, lambda h: h / scale, 0.03 if len(scale) > 60 else 1e-4, 300
        )
        step = (step + step.T) / 2
        proposed = float(np.abs(step).max())
        for length in 0.5 ** np.arange(25) / max(1, 2 * proposed):
            x = self.x + length * step
            value, slope = self.mapping(x)
            projection, trial = self._at(x, value - self.target)
            if trial <= self.value + 1e-4 * length * np.sum(gradient * step) + 1e-13 * self.value:
                moved = np.abs(x - self.x) > 1e-7
                self.bend[moved] = (slope - self.slope)[moved] / (x - self.x)[moved]
                self.x, self.residual, self.slope, self.projection, self.value = (
                    x,
                    value - self.target,
                    slope,
                    projection,
                    trial,
                )
                return proposed
        return 0.0  # no descent is left above the noise of the map


def weighted(
    mapping: EntryMap,
    target: Array,
    weights: Array,
    start: tuple[Array, Array],
    floor: float,
    tolerance: float,
) -> tuple[Array, bool]:
    """Minimise Σ w (f(C) - target)² over valid C, from the result of `plain`. Also says whether it converged."""
    weights = weights * (1 - np.eye(len(weights)))
    if not weights.any():
        return start[0], True
    problem = _Lagrangian(mapping, target, weights / np.median(weights[weights > 0]), floor, *start)
    violation, converged = 1e-2, False
    with progress("Repairing the correlation matrix", total=100, unit="%") as bar:
        for _ in range(60):
            for _ in range(30):
                change = problem.step()
                bar.update(0)
                if change < max(tolerance, violation):
                    break
            previous, violation = (
                violation,
                float(np.abs(problem.projection.value - problem.multiplier).max())
                / problem.penalty,
            )
            converged = max(violation, change) < tolerance
            if converged:
                break
            bar.update(
                max(
                    int(100 * np.log(max(violation, change) / 0.1) / np.log(tolerance / 0.1))
                    - bar.n,
                    0,
                )
            )
            growth = 5 if violation > previous / 8 and violation > tolerance else 1
            problem.restart(problem.projection.value, min(problem.penalty * growth, 1e9))
    return _finished(Projection(problem.x - floor * np.eye(len(target))).value, floor), converged
