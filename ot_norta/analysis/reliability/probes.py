"""The fixed points at which g is tried, to see if it fails anywhere else than at a design point."""

import itertools
from collections.abc import Iterator

import numpy as np

from ot_norta.numerics.designs import fixed_normal_points
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

#: The near probes lie this far beyond β. At β = 3, a mode there has 7% of the probability.
NEAR_MARGIN = 0.75
#: No probe goes further out than this, unless the near ones do. Few functions are meant to run
#: there.
FURTHEST_PROBE = 10.0
#: There are 2^d diagonals, which beyond this many variables would outnumber all other probes.
_MOST_FOR_DIAGONALS = 3


def rings_of_probes(known: Array, scouts: int) -> Iterator[Array]:
    """Probes just beyond a known point's distance, and then far ones.

    `scouts` is a number of further probes, in evenly spread directions.
    """
    d = len(known)
    distance = np.linalg.norm(known)
    spread = fixed_normal_points(scouts, d)
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    near = min(float(distance) + NEAR_MARGIN, MAX_SCORE)
    yield near * np.vstack([-known / distance, both_ways(np.eye(d)), _diagonals(d), spread[::2]])
    # A plane crosses one of any d perpendicular axes at most √d times further out than it lies.
    far = min(near * np.sqrt(d), FURTHEST_PROBE)
    if far > near:
        yield far * np.vstack([both_ways(oblique_axes(d)), spread[1::2]])


def both_ways(axes: Array) -> Array:
    """Unit vectors, and then their opposites."""
    return np.vstack([axes, -axes])


def _diagonals(d: int) -> Array:
    if not 1 < d <= _MOST_FOR_DIAGONALS:
        return np.empty((0, d))
    return np.array(list(itertools.product((-1, 1), repeat=d))) / np.sqrt(d)


def oblique_axes(d: int) -> Array:
    """Perpendicular axes in no special position, since a product of variables is 0 on their own."""
    return np.linalg.qr(np.random.default_rng(d).standard_normal((d, d))).Q.T
