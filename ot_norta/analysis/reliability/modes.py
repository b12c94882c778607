"""A limit state's failure modes: the first design point, and a look for others."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from ot_norta.analysis.reliability.careful_search import careful_search
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.local_model import (
    AXIS_DISTANCES,
    LocalModel,
    nearest_root,
    tangent_of,
)
from ot_norta.analysis.reliability.rays import cross
from ot_norta.analysis.reliability.search import (
    COARSEST_TOLERANCE,
    Descent,
    DesignPoint,
    default_tolerance,
    is_known,
    skew,
)
from ot_norta.errors import ConvergenceError, ExecutorError, ModelError
from ot_norta.numerics.designs import fixed_normal_points
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.sampling.joint import values_at_standard
from ot_norta.support.types import Array

#: Searches start from the first few crossings of the axes, each found this finely.
_MOST_AXIS_STARTS = 3
_START_TOLERANCE = 0.01
#: The last resort, a search without slopes, gets this many calls, and this many for each variable.
_BLIND_CALLS = 200
_BLIND_CALLS_PER_VARIABLE = 50

#: The near probes lie this far beyond β. At β = 3, a mode there has 7% of the probability.
_NEAR_MARGIN = 0.75
#: There are 2^d diagonals, which beyond this many variables would outnumber all other probes.
_MOST_FOR_DIAGONALS = 3
#: No probe goes further out than this, unless the near ones do. Few functions are meant to run
#: there.
_FURTHEST_PROBE = 10.0
#: A mode this far beyond β has under 1% of the probability, and is not followed up.
_IRRELEVANT_MARGIN = 2.0
#: A known mode explains a probe if its linear model is off by under this share of its value at the
#: median.
_EXPLAINED_SHARE = 0.3
#: A minor mode's β is needed to only three decimals.
_MINOR_TOLERANCE = 0.03
#: Each costs no call, but some time, so only this many probes are followed up on a known model.
_MOST_FREE_LOOKS = 12


@dataclass(frozen=True)
class Effort:
    """How hard to look for other modes."""

    #: Probes in evenly spread directions, beside those on the axes.
    scouts: int
    #: The most searches from probes, and the most in a row that may find nothing new.
    searches: int
    patience: int


@dataclass
class Modes:
    """What is known of the places where the limit surface comes near the origin."""

    #: Nearest first.
    points: list[DesignPoint]
    #: Points of the surface from which a search did not converge.
    strays: list[Array] = field(default_factory=list)
    #: How often g failed at a probe, or in a search from one.
    gaps: int = 0

    @property
    def nearest(self) -> DesignPoint:
        """The design point that FORM uses."""
        return self.points[0]

    @property
    def places(self) -> list[Array]:
        """The design points and the strays, in standard space."""
        return [point.u for point in self.points] + self.strays


def first_design_point(state: LimitState, near: DesignPoint | None = None) -> DesignPoint:
    """A design point, by the cheapest search that finds one. `near` is one of a similar problem."""
    origin = np.zeros(state.d)
    if state.at_median == 0:
        tangent = tangent_of(state.linearised(origin), state.law, origin)
        if tangent.steepness > 0:
            return DesignPoint(tangent, 0.0)
    if near is not None:
        found = Descent(state, COARSEST_TOLERANCE).run(near.u, near.model)
        if found is not None:
            return found
    for start in _starts(state):
        descent = Descent(state, default_tolerance(state.d))
        found = descent.run(start)
        if found is None:
            last = start + skew(state.d) if descent.best is None else descent.best.u
            found = careful_search(state, last)
        if found is not None:
            return found
    raise ConvergenceError(
        f"The search for a design point did not converge in {state.runs.evaluate.calls:,} calls "
        f"(g is {state.at_median:.6g} at the median). g may never reach 0, or may be noisy or not "
        'smooth: raise step, or use method="auto".'
    )


def _starts(state: LimitState) -> Iterator[Array]:
    """The median, the surface's crossings of the axes, and the end of a search without slopes."""
    yield np.zeros(state.d)
    axes = _axes(state.d)
    for distance in AXIS_DISTANCES:
        beyond = state.side * state(distance * axes, gaps=True) < 0
        probes = distance * axes[beyond][:_MOST_AXIS_STARTS]
        crossings = [cross(state, probe, np.nan, _START_TOLERANCE) for probe in probes]
        starts = [each.u + skew(state.d) for each in crossings if each is not None]
        yield from sorted(starts, key=np.linalg.norm)
        if starts:
            break
    if state.at_median:
        yield _blind_search(state)


def _blind_search(state: LimitState) -> Array:
    """Where Powell's COBYLA ends, whose wide first steps ride over noise and flat spots."""

    def depth(u: Array) -> float:
        return -state.value(np.clip(u, -MAX_SCORE, MAX_SCORE)) / state.at_median

    found = optimize.minimize(
        lambda u: u @ u / 2,
        skew(state.d),
        method="COBYLA",
        constraints={"type": "ineq", "fun": depth},
        tol=COARSEST_TOLERANCE,
        options={"maxiter": _BLIND_CALLS + _BLIND_CALLS_PER_VARIABLE * state.d},
    )
    return found.x * min(_FURTHEST_PROBE / np.linalg.norm(found.x), 1)


def _axes(d: int) -> Array:
    return np.vstack([np.eye(d), -np.eye(d)])


def _diagonals(d: int) -> Array:
    """A product of variables is 0 on every axis. With few variables, all diagonals can be tried."""
    if not 1 < d <= _MOST_FOR_DIAGONALS:
        return np.empty((0, d))
    return np.array(list(itertools.product((-1, 1), repeat=d))) / np.sqrt(d)


def find_modes(state: LimitState, first: DesignPoint, effort: Effort) -> Modes:
    """Probe beyond the first point's distance, and search where g fails for no known cause."""
    exploration = _Exploration(state, first, effort)
    if first.beta:
        exploration.run()
    return exploration.modes


class _Exploration:
    def __init__(self, state: LimitState, first: DesignPoint, effort: Effort) -> None:
        self._state = state
        self._effort = effort
        self.modes = Modes([first])
        self._searches = 0
        self._fruitless = 0
        self._free_looks = 0

    def run(self) -> None:
        for probes in self._rings():
            probes = probes[[not self._is_behind_known(probe) for probe in probes]]
            heights = self._state.side * self._state(probes, gaps=True)
            self.modes.gaps += int(np.isnan(heights).sum())
            self._fruitless = 0
            # The deepest first. NaN is sorted last.
            for k in np.argsort(heights)[: np.count_nonzero(heights < 0)]:
                if self._is_behind_known(probes[k]):
                    continue
                try:
                    self._follow_up(probes[k], heights[k])
                except ExecutorError:
                    raise
                except ModelError:  # g need not be defined everywhere out here
                    self.modes.gaps += 1

    def _rings(self) -> Iterator[Array]:
        """The near probes, and then the far ones."""
        d = self._state.d
        first = self.modes.nearest
        near = min(abs(first.beta) + _NEAR_MARGIN, MAX_SCORE)
        scouts = fixed_normal_points(self._effort.scouts, d)
        scouts /= np.linalg.norm(scouts, axis=1, keepdims=True)
        opposite = -first.u / abs(first.beta)
        yield near * np.vstack([opposite, _axes(d), _diagonals(d), scouts[::2]])
        # A mode between the axes crosses them up to √d times further out.
        far = min(near * np.sqrt(d), _FURTHEST_PROBE)
        if far > near:
            yield far * np.vstack([_axes(d), scouts[1::2]])

    def _is_behind_known(self, probe: Array) -> bool:
        """Whether a probe lies beyond the tangent plane of a place that is known."""
        return any(probe @ u >= u @ u for u in self.modes.places)

    def _follow_up(self, probe: Array, height: float) -> None:
        """Search from a failing probe, unless a linear model shows that it leads to nothing new."""
        effort = self._effort
        if self._searches >= effort.searches or self._fruitless >= effort.patience:
            return
        state = self._state
        model = self._explaining_model(probe, height)
        if model is not None:
            # With skewed marginals, even a linear g can have several design points.
            self._free_looks += 1
            if self._free_looks > _MOST_FREE_LOOKS + len(self.modes.points):
                return
            start = nearest_root(model, state.law, probe, _MINOR_TOLERANCE)
            if start is None or not self._is_news(start):
                return
            probe = start
        self._searches += 1
        self._fruitless = 0 if self._search(probe, model) else self._fruitless + 1

    def _explaining_model(self, probe: Array, height: float) -> LocalModel | None:
        state = self._state
        x, median = values_at_standard(state.law, np.array([probe, np.zeros(state.d)]))
        for point in self.modes.points:
            predicted = state.side * point.model(x)
            if predicted < 0 or predicted - height < _EXPLAINED_SHARE * abs(point.model(median)):
                return point.model
        return None

    def _is_news(self, u: Array) -> bool:
        is_relevant = np.linalg.norm(u) < abs(self.modes.nearest.beta) + _IRRELEVANT_MARGIN
        return bool(is_relevant) and not is_known(u, self.modes.places)

    def _search(self, start: Array, model: LocalModel | None) -> bool:
        """Add what a search finds, and say whether that was anything."""
        state, modes = self._state, self.modes
        descent = Descent(state, _MINOR_TOLERANCE, known=modes.places)
        found = descent.run(start, model)
        if descent.met_known:
            return False
        if found is not None:
            place = found.u
        else:
            crossing = descent.best or cross(state, start, np.nan, _START_TOLERANCE)
            if crossing is None:
                return False
            place = crossing.u
        if not self._is_news(place):
            return False

        if np.linalg.norm(place) < abs(modes.nearest.beta):
            # This becomes the design point, so it needs all its digits.
            finely = Descent(state, default_tolerance(state.d)).run(place)
            found = finely or careful_search(state, place) or found
        if found is None:
            modes.strays.append(place)
        elif not is_known(found.u, modes.places):
            modes.points.append(found)
            modes.points.sort(key=lambda point: abs(point.beta))
        return True
