"""Where a system's failures are to be expected, from its components' design points."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.modes import Effort, Modes, find_modes, first_design_point
from ot_norta.analysis.reliability.planes import Planes
from ot_norta.analysis.reliability.search import is_known
from ot_norta.analysis.reliability.system import System
from ot_norta.errors import ConvergenceError
from ot_norta.support.types import Array

#: A missed mode biases the estimate, and the draws to come cost far more than a look for it.
_SCOUTS = 128
_PATIENCE = 6
#: Each variable may have a mode on either side. This bounds the searches in many dimensions.
_FEWEST_SEARCHES = 12
_MOST_SEARCHES = 100
#: The most ways in which the modes of one cut set's components are combined.
_MOST_COMBINATIONS = 128
#: A center with less than this share of the likeliest one's first-order probability gets no bell.
_NEGLIGIBLE_SHARE = 1e-4


def modes_or_none(state: LimitState, explore: bool) -> Modes | None:
    """A component's modes, or None if no design point is found. Sampling can do without one."""
    try:
        first = first_design_point(state)
    except ConvergenceError:
        return None
    if not explore or first.beta < 0:
        return Modes([first])
    searches = min(max(2 * state.d, _FEWEST_SEARCHES), _MOST_SEARCHES)
    return find_modes(state, first, Effort(_SCOUTS, searches, _PATIENCE))


def failure_centers(modes: Sequence[Modes | None], system: System) -> list[Array]:
    """The most likely points of each cut set's failure. Nothing, if one cut set has none."""
    centers: list[Array] = []
    for cut_set in system.cut_sets:
        members = [modes[k] for k in cut_set]
        found = _of_cut_set([each for each in members if each is not None])
        # At the origin, failure is either common, or has a shape that no plane tells.
        if not found or not all(center.any() for center in found):
            return []
        centers += [center for center in found if not is_known(center, centers)]
    log_probabilities = special.log_ndtr(-np.linalg.norm(centers, axis=1))
    shares = np.exp(log_probabilities - log_probabilities.max())
    return [center for center, share in zip(centers, shares) if share > _NEGLIGIBLE_SHARE]


def _of_cut_set(members: Sequence[Modes]) -> list[Array]:
    """The corners at which one plane of each component meets the others."""
    if not members:
        return []
    corners = []
    combinations = itertools.product(*map(_planes_of, members))
    for planes in itertools.islice(combinations, _MOST_COMBINATIONS):
        directions, betas = zip(*planes)
        corner = Planes(np.array(directions), np.array(betas)).nearest_joint_failure(
            range(len(betas))
        )
        if corner is not None:
            corners.append(corner)
    return corners


def _planes_of(modes: Modes) -> list[tuple[Array, float]]:
    """Each mode's direction and β."""
    planes = [(point.direction, point.beta) for point in modes.points]
    for stray in modes.strays:
        distance = float(np.linalg.norm(stray))
        planes.append((stray / distance, distance))
    return planes
