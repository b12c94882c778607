"""The regressions that a correlation matrix implies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ot_norta.correlation.inputs import read_target
from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.numerics.definite import floored, is_valid
from ot_norta.support.checks import as_floats
from ot_norta.support.names import default_names
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array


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
            "Regression of each variable on those before it",
            ("variable", "intercept", "slopes", "error"),
            rows,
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
    if (
        mean.ndim != 1
        or mean.shape != std.shape
        or not (np.isfinite([mean, std]).all() and (std > 0).all())
    ):
        raise NortaError(
            f"means={means!r} and stds={stds!r} must be finite, equally long, and the stds positive."
        )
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
    return Regressions(
        np.column_stack([mean - slopes @ mean, slopes[:, :-1]])[1:], (std * np.diag(factor))[1:]
    )
