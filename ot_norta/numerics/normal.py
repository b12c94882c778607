"""The standard normal law, accurate in both tails.

A probability near 1 has lost the digits of its complement. So these functions work in the nearer
tail, and mirror the result.
"""

import numpy as np
from scipy import special

from ot_norta.support.types import Array

#: The furthest that anything is computed: the largest whole score whose tail probability, 6e-300,
#: is a float with all its digits.
MAX_SCORE = 37.0
#: Stands in for an infinite score in arithmetic. Here Φ is exactly 0 or 1, and φ is exactly 0.
INFINITE_SCORE = 40.0
#: The logarithm of the density's divisor.
LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def log_phi(z: Array) -> Array:
    """Logarithm of the standard normal density."""
    return -0.5 * z * z - LOG_SQRT_2PI


def phi(z: Array) -> Array:
    """Standard normal density."""
    return np.exp(log_phi(z))


def normal_mass(low: Array, high: Array) -> Array:
    """P(low < Z <= high), taken from the nearer tail."""
    sign = np.where(low > 0, -1.0, 1.0)
    return np.abs(special.ndtr(sign * high) - special.ndtr(sign * low))


def normal_score(below: Array, above: Array) -> Array:
    """The z with P(Z <= z) = below and P(Z > z) = above, taken from the smaller of the two."""
    tail = np.clip(np.minimum(below, above), 0, 1)
    lower_score = special.ndtri(tail)
    return np.where(below <= above, lower_score, -lower_score)


def student_scores(t: Array, df: float) -> Array:
    """The normal scores of values of Student's law with `df` degrees of freedom."""
    tail = special.stdtr(df, -np.abs(t))
    return -np.sign(t) * special.ndtri(tail)
