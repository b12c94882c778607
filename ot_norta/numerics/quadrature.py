"""Quadrature along the axis of normal scores."""

from functools import cache

import numpy as np

from ot_norta.support.types import Array


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(
    low: Array, high: Array, width: float, order: int = 16
) -> tuple[Array, Array, Array]:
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
