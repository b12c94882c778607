"""Two published ways to reorder a sample. Both take sorted scores and return keys, whose ranks are the new order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from ot_norta.correlation.definite import floored, is_valid
from ot_norta.correlation.inputs import read_target
from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.marginals.collection import default_names
from ot_norta.support.checks import as_floats
from ot_norta.support.tables import Printable, Table
from ot_norta_adapters.normal import Array

from .swaps import arranged


def whitened(values: Array) -> Array:
    """Columns with mean 0, variance 1 and no correlation, each made from those up to it."""
    basis, upper = np.linalg.qr(values - values.mean(axis=0))
    return basis * np.where(np.diag(upper) < 0, -1, 1) * np.sqrt(len(values))


def iman_conover(ordered: Array, target: Array, rng: np.random.Generator) -> Array:
    """Iman and Conover's method: shuffled normal scores, given the target correlation exactly."""
    n, d = ordered.shape
    scores = rng.permuted(np.tile(special.ndtri(np.arange(1, n + 1) / (n + 1))[:, None], d), axis=0)
    return whitened(scores) @ np.linalg.cholesky(floored(target, 1e-10)).T


@dataclass(frozen=True, repr=False, eq=False)
class Regressions(Printable):
    """Each variable's regression on those before it.

    Attributes
    ----------
    coefficients : ndarray of shape (d - 1, d)
        Row k - 1 predicts variable k: the intercept, then a slope for each earlier variable.
    errors : ndarray of shape (d - 1,)
        The standard errors of estimate.
    """

    coefficients: Array
    errors: Array

    def _table(self) -> Table:
        rows = [
            (k + 1, row[0], " ".join(f"{slope:.6g}" for slope in row[1 : k + 2]), error)
            for k, (row, error) in enumerate(zip(self.coefficients, self.errors))
        ]
        return Table(
            "Regression of each variable on those before it", ("variable", "intercept", "slopes", "error"), rows
        )


def regression_coefficients(correlation: Any, means: ArrayLike, stds: ArrayLike) -> Regressions:
    """The regressions that a correlation matrix implies, as in Ilich (2009), equations 16 to 19.

    Examples
    --------
    >>> fit = regression_coefficients(-0.8, means=[7, 5], stds=[2.6587, 3])
    >>> fit.coefficients.round(4), fit.errors.round(4)
    (array([[11.3189, -0.9027]]), array([1.8]))
    """
    mean, std = as_floats("means", means), as_floats("stds", stds)
    if mean.ndim != 1 or mean.shape != std.shape or not (np.isfinite([mean, std]).all() and (std > 0).all()):
        raise NortaError(f"means={means!r} and stds={stds!r} must be finite, equally long, and the stds positive.")
    target = read_target(correlation, default_names(len(mean)))
    if not is_valid(target):
        raise InfeasibleCorrelationError(
            "The correlation is not positive semidefinite. Pass it through nearest_correlation."
        )
    # With R = L Lᵀ, row k of L⁻¹ is variable k's standardised residual.
    factor = np.linalg.cholesky(floored(target, 1e-12))
    weights = np.eye(len(mean)) - np.diag(factor)[:, None] * linalg.solve_triangular(
        factor, np.eye(len(mean)), lower=True
    )
    slopes = np.tril(weights, -1) * std[:, None] / std
    return Regressions(np.column_stack([mean - slopes @ mean, slopes[:, :-1]])[1:], (std * np.diag(factor))[1:])


def ilich(ordered: Array, target: Array, tolerance: float, rng: np.random.Generator) -> Array:
    """Ilich (2009), section 4: rank each column by its regression on the earlier ones plus noise.

    The noise is scaled by δ until the coefficient of determination is within `tolerance` of its target.
    """
    n, d = ordered.shape
    fit = regression_coefficients(target, np.zeros(d), np.ones(d))
    scores = rng.permuted(ordered, axis=0)
    for k in range(1, d):
        prediction, error = scores[:, :k] @ fit.coefficients[k - 1, 1 : k + 1], fit.errors[k - 1]
        noise, goal = rng.standard_normal(n) * error / np.sqrt(n), 1 - error**2
        tried: list[tuple[float, float]] = []  # each δ and its miss
        delta = 1.0
        while len(tried) < 25:
            column = arranged(ordered[:, [k]], (prediction + delta * noise)[:, None])[:, 0]
            residual = float(np.linalg.norm(column - prediction))
            miss = 1 - residual**2 - goal  # equation 4
            if not tried or abs(miss) < min(abs(old) for _, old in tried):
                scores[:, k] = column
            tried.append((delta, miss))
            if abs(miss) < tolerance or goal < 1e-12:
                break
            if len(tried) == 1:  # equation 9
                delta = 1 + np.sign(error - residual) * np.sqrt(abs(error - residual) / error)
            elif miss == tried[-2][1]:  # equation 10
                delta += miss / goal
            else:  # equation 11: the secant
                delta -= miss * (delta - tried[-2][0]) / (miss - tried[-2][1])
            delta = float(np.clip(delta, tried[-1][0] / 4, tried[-1][0] * 4))
    return scores
