"""The standard normal law, accurate in both tails, and quadrature along its axis."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]

#: The largest normal score whose tail probability, 6e-300, is a full-precision float.
Z_MAX = 37.0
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


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(low: Array, high: Array, width: float, order: int = 16) -> tuple[Array, Array, Array]:
    """Gauss-Legendre nodes and weights on intervals, each cut into panels at most `width` wide.

    Also returns the interval that each node belongs to. Panels a hundred times narrower than
    `width` take four nodes only. The nodes of sorted intervals come out sorted.
    """
    pieces = np.ceil((high - low) / width).astype(int)
    owner = np.repeat(np.arange(len(low)), pieces)
    step = (high - low)[owner] / pieces[owner]
    start = low[owner] + step * ragged_range(pieces)
    narrow = step < width / 100
    counts = np.where(narrow, 4, order)
    panel = np.repeat(np.arange(len(step)), counts)
    pick = ragged_range(counts) + order * narrow[panel]
    nodes, weights = (np.concatenate(both)[pick] for both in zip(_legendre(order), _legendre(4)))
    return start[panel] + step[panel] * nodes, step[panel] * weights, owner[panel]


def ragged_range(counts: Array) -> Array:
    """``arange(c)`` for each c in `counts`, joined."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def spread_on_grid(z: Array, masses: Array, step: float, half: int) -> Array:
    """Masses on the nodes -half * step … half * step that integrate a smooth function as those at z do.

    Each mass is shared among its six nearest nodes by their Lagrange weights.
    """
    position = np.clip(z / step + half, 2, 2 * half - 3)
    cell = position.astype(int)
    total, offsets = np.zeros(2 * half + 1), range(-2, 4)
    for k in offsets:
        share = np.prod([(position - cell - m) / (k - m) for m in offsets if m != k], axis=0)
        total += np.bincount(cell + k, masses * share, len(total))
    return total
