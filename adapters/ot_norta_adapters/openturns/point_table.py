"""A function that is cheap to call on one number at a time.

OpenTURNS calls a Python distribution point by point, where NumPy's overhead is all the cost. So the
function is evaluated once on a grid, and a point is a polynomial in plain floats.
"""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ot_norta.support.types import Array

#: A low degree is quick to sum, and enough on cells a small part of a normal score wide.
_DEGREE = 9
#: Chebyshev's points, which leave out the ends of a cell, where the function may jump.
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T
#: A cell is used if its last two Chebyshev coefficients are below this, or this share of its
#: values.
_TOLERANCE = 1e-12


class PointTable:
    """`function` between sorted edges. Outside them, or where no polynomial fits, it is called."""

    def __init__(
        self, function: Callable[[Array], Array], edges: Array, relative: bool = False
    ) -> None:
        self._function = function
        self._edges: list[float] = edges.tolist()
        middles = (edges[1:] + edges[:-1]) / 2
        half_widths = np.diff(edges) / 2
        with np.errstate(all="ignore"):
            values = function(middles[:, None] + half_widths[:, None] * _NODES)
            # Taking out the level keeps its rounding out of the higher powers.
            level = values[:, [_DEGREE // 2]]
            errors = np.abs((values - level) @ _TO_CHEBYSHEV[:, -2:]).sum(axis=1)
            powers = (values - level) @ _TO_POWERS
            powers[:, -1:] += level
            unit = np.abs(values).min(axis=1) if relative else 1.0
        cells = zip(middles.tolist(), half_widths.tolist(), powers.tolist())
        fitted = [cell if fits else None for cell, fits in zip(cells, errors < _TOLERANCE * unit)]
        self._cells = [None, *fitted, None]

    def __call__(self, x: float) -> float:
        index = bisect_right(self._edges, x)
        cell = self._cells[index]
        if cell is None or x == self._edges[index - 1]:
            return float(self._function(np.array([x]))[0])
        middle, half_width, coefficients = cell
        position = (x - middle) / half_width
        value = 0.0
        for coefficient in coefficients:
            value = value * position + coefficient
        return value
