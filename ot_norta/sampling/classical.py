"""Two published ways to reorder a sample. Both take sorted scores and return keys, whose ranks are the new order."""

import numpy as np
from scipy import special

from ot_norta.numerics.definite import floored
from ot_norta.sampling.regression_coefficients import regression_coefficients
from ot_norta.sampling.swaps import arranged
from ot_norta.support.types import Array


def whitened(values: Array) -> Array:
    """Columns with mean 0, variance 1 and no correlation, each made from those up to it."""
    basis, upper = np.linalg.qr(values - values.mean(axis=0))
    return basis * np.where(np.diag(upper) < 0, -1, 1) * np.sqrt(len(values))


def iman_conover(ordered: Array, target: Array, rng: np.random.Generator) -> Array:
    """Iman and Conover's method: shuffled normal scores, given the target correlation exactly."""
    n, d = ordered.shape
    scores = rng.permuted(np.tile(special.ndtri(np.arange(1, n + 1) / (n + 1))[:, None], d), axis=0)
    return whitened(scores) @ np.linalg.cholesky(floored(target, 1e-10)).T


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
