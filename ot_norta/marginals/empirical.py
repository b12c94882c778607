"""Marginals from observations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.errors import NortaError
from ot_norta.marginals.composite import NormalMixture
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import as_floats
from ot_norta.support.types import Array


def is_data(source: Any) -> bool:
    """Whether an argument that may be a law or observations is the latter."""
    return hasattr(source, "__len__") and not (
        hasattr(source, "cdf") or hasattr(source, "computeCDF")
    )


def observations(data: Any) -> Array:
    """One column of finite values that are not all equal, sorted."""
    values = as_floats("The data", data)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise NortaError(
            f"The data have shape {values.shape}. Give one column; for a table, use Norta.from_data."
        )
    if not len(values):
        raise NortaError("The data are empty. Give at least two different values.")
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        kind = "NaN" if np.isnan(values[bad[0]]) else "infinite"
        raise NortaError(f"The data are {kind} at position {bad[0]}. Remove or correct that value.")
    if values.min() == values.max():
        raise NortaError(
            f"The data are constant, all {values[0]:g}. For a constant, pass the number as the marginal."
        )
    return np.sort(values)


def empirical(data: ArrayLike, *, smooth: bool = False) -> Marginal:
    """The law of a column of observations.

    Parameters
    ----------
    data : array_like of shape (n,)
    smooth : bool
        False gives each observation the mass 1 / n. True gives a Gaussian kernel estimate with
        Silverman's bandwidth, shrunk so that it keeps the data's mean and variance. That law is
        continuous, so FORM accepts it, but it reaches past the data's range, below zero too.

    Examples
    --------
    >>> float(empirical([1, 2, 2, 5]).pmf(2))
    0.5
    >>> round(empirical([1, 2, 2, 5], smooth=True).std(), 9)
    1.5
    """
    values = observations(data)
    if not smooth:
        return Discrete(values, np.ones(len(values)))
    mean, std = values.mean(), values.std()
    quartile_spread = np.subtract(*np.quantile(values, [0.75, 0.25])) / 1.349
    width = 0.9 * min(std, quartile_spread or std) * len(values) ** -0.2
    centers, weights = values - mean, np.full(len(values), 1 / len(values))
    if len(values) > 500:
        # Share each point between two nodes of a grid much finer than the kernel. This keeps the mean.
        cell, part = np.divmod(centers, width / 4)
        nodes, index = np.unique(np.append(cell, cell + 1), return_inverse=True)
        part /= width / 4
        centers, weights = (
            nodes * width / 4,
            np.bincount(index, np.append(1 - part, part)) / len(values),
        )
    shrink = std / np.sqrt(weights @ centers**2 + width**2)
    return NormalMixture(mean + shrink * centers, shrink * width, weights)
