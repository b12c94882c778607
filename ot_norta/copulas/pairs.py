"""The copula of variables that are coupled in pairs, each pair independent of all the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import optimize

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.pair_families import LARGEST_THETA, PairFamily
from ot_norta.copulas.target import Target, profile_of
from ot_norta.correlation.maps.hoeffding import hoeffding_correlation, increments_on_grid
from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.profile import Profile
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

#: Grid steps of Hoeffding's integral, in scores. θ is solved on each in turn and checked on the
#: next, until the two agree to the tolerance. Strong dependence needs the finer ones.
_SOLVING_STEPS = (1 / 16, 1 / 32, 1 / 64, 1 / 128)
_GRID_TOLERANCE = 1e-7
#: The step for a correlation that is only reported: the finest that θ is ever solved on.
_REPORTING_STEP = 1 / 64
#: θ is sought as independence + e^x. At this x, 1 + e^x is about the nearest float to 1 that still
#: has a few digits of its excess.
_LEAST_LOG_EXCESS = -30.0
#: In x, so it is relative in θ. It lies far below the error of the grid.
_ROOT_TOLERANCE = 1e-11

#: A measure of dependence as an increasing function of θ.
Strength = Callable[[float], float]


@dataclass(frozen=True)
class CoupledPair:
    """Two variables, by position and in increasing order, and their copula.

    The scores times `signs` have the family's own copula. So (-1, -1) is the survival form, and
    (1, -1) gives negative dependence.
    """

    first: int
    second: int
    family: PairFamily
    theta: float
    signs: tuple[int, int] = (1, 1)

    def oriented(self, points: Array) -> tuple[Array, Array]:
        """The pair's two columns, as the family takes them."""
        columns = np.clip(points[:, [self.first, self.second]], -MAX_SCORE, MAX_SCORE) * self.signs
        return columns[:, 0], columns[:, 1]

    def second_column(
        self, formula: Callable[[Array, Array, float], Array], points: Array
    ) -> Array:
        """Apply the family's map of the second score, or its inverse, in this orientation."""
        # Where a probability underflows, the formulas run into an infinite score.
        with np.errstate(divide="ignore", over="ignore"):
            column = formula(*self.oriented(points), self.theta)
        return self.signs[1] * np.clip(column, -MAX_SCORE, MAX_SCORE)

    def moved(self, first: int, second: int) -> "CoupledPair":
        """The same pair at other positions, which may be in the other order."""
        if first < second:
            return replace(self, first=first, second=second)
        return replace(self, first=second, second=first, signs=(self.signs[1], self.signs[0]))


class PairsCopula(Copula):
    """Independent pairs among d variables. The map to scores is Rosenblatt's, in column order."""

    def __init__(self, family: str, dimension: int, pairs: Sequence[CoupledPair]) -> None:
        self.family = family
        self.dimension = dimension
        self.pairs = tuple(pairs)

    def to_scores(self, u: Array) -> Array:
        scores = u.copy()
        for pair in self.pairs:
            scores[:, pair.second] = pair.second_column(pair.family.second_score, u)
        return scores

    def to_standard(self, scores: Array) -> Array:
        u = scores.copy()
        for pair in self.pairs:
            u[:, pair.second] = pair.second_column(pair.family.conditional_score, scores)
        return u

    def log_density(self, scores: Array) -> Array:
        total = np.zeros(len(scores))
        for pair in self.pairs:
            total += pair.family.log_density(*pair.oriented(scores), pair.theta)
        return total

    def marginal(self, variables: Sequence[int]) -> "PairsCopula":
        position = {int(old): new for new, old in enumerate(variables)}
        kept = [
            pair.moved(position[pair.first], position[pair.second])
            for pair in self.pairs
            if pair.first in position and pair.second in position
        ]
        return PairsCopula(self.family, len(position), kept)

    def pearson_correlation(self, names: Sequence[str], marginals: Sequence[Marginal]) -> Array:
        profiles = [profile_of(name, law) for name, law in zip(names, marginals)]
        correlation = np.eye(self.dimension)
        for pair in self.pairs:
            i, j = pair.first, pair.second
            strength = _pearson(pair.family, profiles[i], profiles[j], pair.signs, _REPORTING_STEP)
            direction = pair.signs[0] * pair.signs[1]
            correlation[i, j] = correlation[j, i] = direction * strength(pair.theta)
        return correlation


def matching_pairs(target: Target, family: PairFamily, survival: bool) -> PairsCopula:
    """The copula of a family, or of its survival form, that gives a target of independent pairs."""
    partners = np.count_nonzero(target.matrix, axis=0) - 1
    if partners.max() > 1:
        raise NortaError(
            f"A {family.name} copula has one parameter, so it takes only a pair or independent "
            f"pairs, but {target.names[partners.argmax()]!r} is correlated with {partners.max()} "
            'variables. Use family="student".'
        )
    mirrored = survival and not family.radially_symmetric
    pairs = [
        _matching_pair(target, int(i), int(j), family, mirrored)
        for i, j in np.argwhere(np.triu(target.matrix, 1))
    ]
    name = f"survival-{family.name}" if mirrored else family.name
    return PairsCopula(name, len(target.names), pairs)


def _matching_pair(
    target: Target, i: int, j: int, family: PairFamily, mirrored: bool
) -> CoupledPair:
    wanted = target.matrix[i, j]
    signs = (-1, -1) if mirrored else (1, 1)
    if wanted < 0:
        if not family.two_sided:
            reason = 'has only positive dependence. Use "frank" or "student".'
            raise _out_of_reach(target, i, j, family, reason)
        signs = (1, -1)

    strengths = _ever_finer_strengths(target, i, j, family, signs)
    for coarse, fine in pairwise(strengths):
        theta = _solve_theta(family, coarse, abs(wanted))
        error = np.inf if theta is None else abs(fine(theta) - abs(wanted))
        if error < _GRID_TOLERANCE:
            break
    if theta is None:
        furthest = np.copysign(coarse(LARGEST_THETA), wanted)
        reason = f'gets only as far as {furthest:.6g}. Use "student".'
        raise _out_of_reach(target, i, j, family, reason)
    target.warn_if_inexact(error, i, j)
    return CoupledPair(i, j, family, theta, signs)


def _ever_finer_strengths(
    target: Target, i: int, j: int, family: PairFamily, signs: tuple[int, int]
) -> list[Strength]:
    """The target's measure as a function of θ, at two or more levels of accuracy."""
    if target.measure == "kendall":
        return [family.kendall_tau, family.kendall_tau]  # it is exact, so it is its own check
    first, second = target.profile(i), target.profile(j)
    return [_pearson(family, first, second, signs, step) for step in _SOLVING_STEPS]


def _pearson(
    family: PairFamily, first: Profile, second: Profile, signs: tuple[int, int], step: float
) -> Strength:
    """The size of two laws' Pearson correlation, on a grid of this step."""
    rows = increments_on_grid(first, signs[0], step)
    columns = increments_on_grid(second, signs[1], step)

    def strength(theta: float) -> float:
        return hoeffding_correlation(partial(family.step_covariance, theta=theta), rows, columns)

    return strength


def _solve_theta(family: PairFamily, strength: Strength, goal: float) -> float | None:
    """The θ at which the strength reaches a positive goal, or None if it never does."""

    def theta_at(log_excess: float) -> float:
        return float(family.independence + np.exp(log_excess))

    def miss(log_excess: float) -> float:
        return strength(theta_at(log_excess)) - goal

    highest = np.log(LARGEST_THETA - family.independence)
    if miss(highest) < 0:
        return None
    if miss(_LEAST_LOG_EXCESS) >= 0:
        return theta_at(_LEAST_LOG_EXCESS)
    return theta_at(optimize.brentq(miss, _LEAST_LOG_EXCESS, highest, xtol=_ROOT_TOLERANCE))


def _out_of_reach(
    target: Target, i: int, j: int, family: PairFamily, reason: str
) -> InfeasibleCorrelationError:
    return InfeasibleCorrelationError(
        f"{target.measure.capitalize()} correlation {target.matrix[i, j]:g} between "
        f"{target.names[i]!r} and {target.names[j]!r} is out of reach: "
        f"a {family.name} copula {reason}"
    )
