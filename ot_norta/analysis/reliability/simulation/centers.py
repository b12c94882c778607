"""Where a system's failures are to be expected, from its components' design points."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.modes import (
    IRRELEVANT_MARGIN,
    Effort,
    Modes,
    combined_planes,
    find_modes,
    first_design_point,
    further_modes,
)
from ot_norta.analysis.reliability.probes import rings_of_probes
from ot_norta.analysis.reliability.search import is_known
from ot_norta.analysis.reliability.simulation.bell import Bell
from ot_norta.analysis.reliability.simulation.estimate import Margin
from ot_norta.analysis.reliability.simulation.mixture import Mixture
from ot_norta.analysis.reliability.system import System
from ot_norta.errors import ConvergenceError
from ot_norta.support.types import Array

#: A missed mode biases the estimate, and the draws to come cost far more than a look for it.
_SCOUTS = 128
_PATIENCE = 6
#: Each variable may have a mode on either side. This bounds the searches in many dimensions.
_FEWEST_SEARCHES = 12
_MOST_SEARCHES = 100
#: These find a crossing to a sixty-fourth of a probe's distance, well within a bell's width.
_BISECTIONS = 6
#: A bell covers the crossings that lie within this cosine of its own direction, which is 45°.
_COVERED = 0.7
#: Each bell thins the draws of the others.
_MOST_BELLS = 40
#: A center with less than this share of the likeliest one's first-order probability gets no bell.
_NEGLIGIBLE_SHARE = 1e-4


def modes_or_none(state: LimitState, explore: bool, earlier: Modes | None = None) -> Modes | None:
    """A component's modes, or None if no design point is found. Sampling can do without one.

    If the `earlier` modes under a similar law were only one, the scouts are saved.
    """
    try:
        first = first_design_point(
            state, None if earlier is None else earlier.nearest, thorough=False
        )
    except ConvergenceError:
        return None
    if not explore or first.beta < 0:
        return Modes([first])
    scouts = 0 if earlier is not None and len(earlier.places) == 1 else _SCOUTS
    return find_modes(state, first, _effort(state.d, scouts))


def _effort(d: int, scouts: int) -> Effort:
    return Effort(scouts, min(max(2 * d, _FEWEST_SEARCHES), _MOST_SEARCHES), _PATIENCE)


def widened_for_cut_sets(
    states: Sequence[LimitState], modes: Sequence[Modes | None], system: System
) -> list[Modes | None]:
    """Each component's modes, out to where it fails together with the others of a cut set."""
    reach = np.zeros(len(modes))
    for cut_set in (list(each) for each in system.cut_sets if len(each) > 1):
        corners = _of_cut_set([modes[k] for k in cut_set])
        nearest = min((float(np.linalg.norm(corner)) for corner in corners), default=np.inf)
        reach[cut_set] = np.maximum(reach[cut_set], nearest)
    return [
        None if own is None else further_modes(state, own, _effort(state.d, _SCOUTS), distance)
        for state, own, distance in zip(states, modes, reach)
    ]


def failure_centers(modes: Sequence[Modes | None], system: System) -> list[Array]:
    """The most likely points of each cut set's failure. Nothing, if one cut set has none."""
    centers: list[Array] = []
    for cut_set in system.cut_sets:
        found = _of_cut_set([modes[k] for k in cut_set])
        # At the origin, failure is either common, or has a shape that no plane tells.
        if not found or not all(center.any() for center in found):
            return []
        centers += [center for center in found if not is_known(center, centers)]
    log_probabilities = special.log_ndtr(-np.linalg.norm(centers, axis=1))
    shares = np.exp(log_probabilities - log_probabilities.max())
    return [center for center, share in zip(centers, shares) if share > _NEGLIGIBLE_SHARE]


def _of_cut_set(components: Sequence[Modes | None]) -> list[Array]:
    """The corners at which one plane of each component meets the others."""
    members = [each for each in components if each is not None]
    if not members:
        return []
    corners = [planes.nearest_joint_failure() for planes in combined_planes(members)]
    return [corner for corner in corners if corner is not None]


def scouted(margin: Margin, mixture: Mixture, probability: float) -> Mixture:
    """The mixture, with a bell wherever a probe fails that none of its own explains.

    A subset run follows the margin downhill, and can miss a mode that is steep or sudden, such as a
    rare atom. The probes need no slopes.
    """
    beta = max(float(-special.ndtri(probability)), 1.0)
    likeliest = max(mixture.modes, key=lambda mode: mode.weight)
    probes = np.vstack(list(rings_of_probes(beta * likeliest.direction, _SCOUTS)))
    probes = probes[margin(probes, gaps=True) < 0]
    # Bisect each ray for where it enters the failure domain.
    safe = np.zeros((len(probes), 1))
    failing = np.ones((len(probes), 1))
    for _ in range(_BISECTIONS if len(probes) else 0):
        middle = (safe + failing) / 2
        fails = margin(middle * probes, gaps=True)[:, None] < 0
        safe, failing = np.where(fails, safe, middle), np.where(fails, middle, failing)

    bells = list(mixture.modes)
    total = sum(bell.weight for bell in bells)
    for entry in sorted(failing * probes, key=np.linalg.norm):
        distance = np.linalg.norm(entry)
        is_covered = any(entry @ bell.direction > _COVERED * distance for bell in bells)
        if distance < beta + IRRELEVANT_MARGIN and not is_covered and len(bells) < _MOST_BELLS:
            bells.append(Bell(entry, weight=total * special.ndtr(-distance) / probability))
    return Mixture(bells, margin.d)
