"""The density of Student's law, out to values whose squares overflow."""

import numpy as np
from scipy import special

from ot_norta.support.types import Array

#: Beyond this, 1 + x² is x² to rounding.
_LARGE = 1e100


def log_spherical_density(radius: Array, df: float, dimension: int = 1) -> Array:
    """The log density of a spherical Student law, at a distance from its centre."""
    power = (df + dimension) / 2
    constant = special.gammaln(power) - special.gammaln(df / 2)
    constant -= dimension / 2 * np.log(np.pi * df)
    x = np.abs(radius) / np.sqrt(df)
    # log(1 + x²), with any factor beyond `_LARGE` taken out of the square.
    log_base = np.log1p(np.minimum(x, _LARGE) ** 2) + 2 * np.log(np.maximum(x / _LARGE, 1))
    return constant - power * log_base
