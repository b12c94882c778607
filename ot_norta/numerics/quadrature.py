"""Quadrature along the axis of normal scores."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ot_norta.support.types import Array

#: Nodes to a panel, unless the caller asks otherwise. They are exact up to degree 31.
_DEFAULT_ORDER = 16
#: A panel this many times narrower than allowed, as between close atoms, takes the short rule.
_NARROW_RATIO = 100
#: The short rule's error falls as the eighth power of the width, so on such a panel by 1e-16.
_NARROW_ORDER = 4
#: The grid nodes that share a mass, counted from the one below it. Three on each side reproduce
#: polynomials up to degree 5.
_STENCIL = range(-2, 4)


class PanelRule(NamedTuple):
    """A quadrature rule over several intervals."""

    nodes: Array
    weights: Array
    #: For each node, the position of the interval that it lies in.
    intervals: Array


def gauss_panels(low: Array, high: Array, width: float, order: int = _DEFAULT_ORDER) -> PanelRule:
    """Gauss-Legendre rules on intervals, each cut into equal panels at most `width` wide.

    A panel has `order` nodes, or four if it is very narrow. The nodes of sorted intervals come out
    sorted.
    """
    lengths = high - low
    panel_counts = np.ceil(lengths / width).astype(int)
    interval_of_panel = np.repeat(np.arange(len(low)), panel_counts)
    widths = lengths[interval_of_panel] / panel_counts[interval_of_panel]
    starts = low[interval_of_panel] + widths * ragged_range(panel_counts)

    narrow = widths < width / _NARROW_RATIO
    node_counts = np.where(narrow, _NARROW_ORDER, order)
    panel_of_node = np.repeat(np.arange(len(widths)), node_counts)

    # The two rules are laid end to end, so that one index picks from either.
    full_nodes, full_weights = _unit_legendre(order)
    short_nodes, short_weights = _unit_legendre(_NARROW_ORDER)
    index = ragged_range(node_counts) + np.where(narrow, order, 0)[panel_of_node]
    unit_nodes = np.concatenate([full_nodes, short_nodes])[index]
    unit_weights = np.concatenate([full_weights, short_weights])[index]
    return PanelRule(
        nodes=starts[panel_of_node] + widths[panel_of_node] * unit_nodes,
        weights=widths[panel_of_node] * unit_weights,
        intervals=interval_of_panel[panel_of_node],
    )


@cache
def _unit_legendre(order: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def ragged_range(counts: Array) -> Array:
    """``arange(c)`` for each c in `counts`, joined."""
    starts = np.cumsum(counts) - counts
    return np.arange(counts.sum()) - np.repeat(starts, counts)


def spread_on_grid(z: Array, masses: Array, step: float, half: int) -> Array:
    """Masses on an even grid that integrate a smooth function as the masses at z do.

    The grid runs from ``-half * step`` to ``half * step``. Each mass is shared among its six
    nearest nodes by their Lagrange weights, which amounts to interpolating the function at z.
    """
    last_node = 2 * half
    # A mass near or beyond an end of the grid moves inwards until its whole stencil fits.
    position = np.clip(z / step + half, -_STENCIL[0], last_node - _STENCIL[-1])
    node_below = position.astype(int)
    fraction = position - node_below
    total = np.zeros(last_node + 1)
    for offset in _STENCIL:
        shares = masses * _lagrange_weight(offset, fraction)
        total += np.bincount(node_below + offset, shares, minlength=len(total))
    return total


def _lagrange_weight(node: int, t: Array) -> Array:
    """At t, the polynomial that is 1 at one node of the stencil and 0 at the others."""
    return np.prod([(t - other) / (node - other) for other in _STENCIL if other != node], axis=0)
