"""The standard normal law, accurate in both tails, and quadrature along its axis."""

import numpy as np
from scipy import special

from ot_norta.support.types import Array


def student_scores(t: Array, df: float) -> Array:
    """The normal scores of Student values."""
    return -np.sign(t) * special.ndtri(special.stdtr(df, -np.abs(t)))


#: The furthest that anything is computed: the largest whole score whose tail probability, 6e-300,
#: is a float with all its digits.
MAX_SCORE = 37.0
#: Stands in for an infinite score in arithmetic. Here Φ is exactly 0 or 1, and φ is exactly 0.
INFINITE_SCORE = 40.0
LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def log_phi(z: Array) -> Array:
    """Logarithm of the standard normal density."""
    return -0.5 * z * z - LOG_SQRT_2PI


def phi(z: Array) -> Array:
    """Standard normal density."""
    return np.exp(log_phi(z))


def normal_mass(low: Array, high: Array) -> Array:
    """P(low < Z <= high), taken from the nearer tail."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.abs(special.ndtr(side * high) - special.ndtr(side * low))


def normal_score(below: Array, above: Array) -> Array:
    """The z with P(Z <= z) = below and P(Z > z) = above, taken from the smaller of the two."""
    z = special.ndtri(np.clip(np.minimum(below, above), 0, 1))
    return np.where(below <= above, z, -z)
