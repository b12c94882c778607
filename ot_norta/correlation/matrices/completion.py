"""The completion of a partly known correlation matrix that has the largest determinant.

Its inverse K is zero at the unknown entries, so each unknown pair is independent given all other
variables. K minimises tr(K S) - log det K, which Newton's method solves from the identity.
"""

import numpy as np

from ot_norta.correlation.matrices.projection import newton_step
from ot_norta.numerics.definite import blocks, cholesky, is_valid, twins
from ot_norta.support.types import Array


def complete(matrix: Array) -> Array | None:
    """The matrix with its NaN entries filled in, or None if no valid completion is found."""
    result = np.where(np.isnan(matrix), 0, matrix)
    for block in blocks(result != 0):
        where = np.ix_(block, block)
        if np.isnan(matrix[where]).any():
            filled = _complete_block(matrix[where])
            if filled is None:
                return None
            result[where] = filled
    return result if is_valid(result) else None


def _complete_block(matrix: Array) -> Array | None:
    known = ~np.isnan(matrix)
    # Perfectly correlated variables are one variable, which knows what each of them knows.
    first, sign = twins(matrix)
    kept, group = np.unique(first, return_inverse=True)
    merged = np.full((len(kept), len(kept)), np.nan)
    rows, columns = np.nonzero(known)
    merged[group[rows], group[columns]] = matrix[known] * sign[rows] * sign[columns]
    filled = _maximise(np.nan_to_num(merged), ~np.isnan(merged))
    if filled is None:
        return None
    return np.where(known, matrix, filled[np.ix_(group, group)] * np.outer(sign, sign))


def _maximise(values: Array, known: Array) -> Array | None:
    precision = covariance = np.eye(len(values))
    objective = float(len(values))
    for _ in range(100):
        gradient = known * (values - covariance)
        if np.abs(gradient).max() < 1e-13:
            break
        step = newton_step(
            lambda h, c=covariance: known * (c @ h @ c),  # type: ignore[misc]
            gradient,
            lambda h, k=precision: known * (k @ h @ k),  # type: ignore[misc]
            1e-6,
            500,
        )
        step = (step + step.T) / 2
        decrement = -float(np.sum(gradient * step))
        for length in 0.5 ** np.arange(40):
            trial = precision + length * step
            factor = cholesky(trial, 0)
            if factor is not None:
                value = float(np.sum(trial * values) - 2 * np.log(np.diag(factor)).sum())
                if decrement < 0.05 or value <= objective - 0.1 * length * decrement:
                    break
        else:
            break
        precision, objective, covariance = trial, value, np.linalg.inv(trial)
        if np.sum(precision * values) <= 0:
            return None  # proof that no completion is positive definite
        if decrement < 1e-18 or np.abs(precision).max() > 1e12:
            break
    return np.clip((covariance + covariance.T) / 2, -1, 1)
