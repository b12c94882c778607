"""The four methods of simulation, and how ``"auto"`` chooses among the others."""

import math
from collections.abc import Sequence

import numpy as np

from ot_norta.analysis.reliability.options import Options
from ot_norta.analysis.reliability.simulation import importance, monte_carlo, subset
from ot_norta.analysis.reliability.simulation.adaptation import Adapted, adapt, bells_of_groups
from ot_norta.analysis.reliability.simulation.centers import scouted
from ot_norta.analysis.reliability.simulation.estimate import (
    Estimate,
    Goal,
    Margin,
    warn_if_imprecise,
)
from ot_norta.analysis.reliability.simulation.mixture import Mixture
from ot_norta.errors import ConvergenceError
from ot_norta.support.types import Array

#: Where no design point is known, a subset run with levels of this size locates the failures.
_PILOT_LEVEL_SIZE = 2000
#: If this many plain draws fail as often as a subset level is kept, failure is no rare event.
_FIRST_LOOK = 128
#: Pilots may take this share of the draws.
_PILOT_SHARE = 0.25
#: Subset simulation needs about this many draws, times its levels squared, for a coefficient of
#: variation of 1: each level adds a variance of 9, which its chains triple.
_SUBSET_COST = 27


def simulate(
    margin: Margin, centers: Sequence[Array], options: Options, rng: np.random.Generator
) -> Estimate:
    """The estimate of the method that the options name. `centers` are the known failure modes."""
    n, cov, confidence = options.n, options.cov, options.confidence
    if options.method == "monte-carlo":
        goal = Goal.of(n, cov, monte_carlo.MOST_DRAWS)
        estimate = monte_carlo.monte_carlo(margin, goal, confidence, rng)
    elif options.method == "subset" and cov is None:
        goal = Goal(None, max(n or subset.DEFAULT_LEVEL_SIZE, subset.SMALLEST_LEVEL))
        estimate = subset.subset(margin, goal.most, confidence, rng)
    elif options.method == "subset":
        goal = Goal.of(n, cov, subset.MOST_DRAWS)
        estimate = subset.subset_to_goal(margin, goal, confidence, rng)
    elif options.method == "importance":
        goal = Goal.of(n, cov, importance.MOST_DRAWS)
        mixture = first_mixture(margin, centers, goal, rng)
        start = margin.draws
        adapted = adapted_to(margin, mixture, goal, rng)
        rest = _rest_of(goal, margin, start)
        estimate = importance.importance(margin, adapted.mixture, rest, confidence, rng)
    else:
        goal = Goal.of(n, cov, monte_carlo.MOST_DRAWS)
        estimate = _automatic(margin, centers, goal, confidence, rng)
    warn_if_imprecise(estimate, goal, margin, options.method)
    return estimate


def first_mixture(
    margin: Margin, centers: Sequence[Array], goal: Goal, rng: np.random.Generator
) -> Mixture:
    """Bells at the known modes or else, unless failure is common, at those of a subset run."""
    if centers:
        return Mixture.around(centers)
    plain = Mixture([], margin.d)
    if np.mean(margin(rng.standard_normal((_FIRST_LOOK, margin.d))) < 0) > 2 * subset.LEVEL_SHARE:
        return plain
    level_size = int(np.clip(_PILOT_SHARE * goal.most, _FIRST_LOOK, _PILOT_LEVEL_SIZE))
    pilot = subset.run_subset(margin, level_size, rng)
    probability = float(pilot.parts.sum())
    if probability > subset.LEVEL_SHARE:
        return plain
    bells = [bell for failures in pilot.failures for bell in bells_of_groups(*failures)]
    return scouted(margin, Mixture(bells, margin.d), probability)


def adapted_to(margin: Margin, mixture: Mixture, goal: Goal, rng: np.random.Generator) -> Adapted:
    """The mixture after its pilots, or the law itself if sampling that would be cheaper."""
    if not mixture.modes:
        return Adapted(mixture)
    adapted = adapt(margin, mixture, int(_PILOT_SHARE * goal.most), rng)
    p = adapted.probability
    # A pilot whose weights have degenerated says little about the probability.
    if p > subset.LEVEL_SHARE and (1 - p) / p < adapted.cost:
        return Adapted(Mixture([], margin.d))
    return adapted


def _automatic(
    margin: Margin,
    centers: Sequence[Array],
    goal: Goal,
    confidence: float,
    rng: np.random.Generator,
) -> Estimate:
    """Importance sampling for as long as it proves cheaper than subset simulation."""
    try:
        mixture = first_mixture(margin, centers, goal, rng)
    except ConvergenceError:  # g is flat or never fails, so nothing leads the way
        return monte_carlo.monte_carlo(margin, goal, confidence, rng)
    start = margin.draws
    adapted = adapted_to(margin, mixture, goal, rng)
    if centers and not is_cheaper_than_subset(adapted):
        # The design points mislead, so let a subset run say where the failures are.
        return _automatic(margin, [], _rest_of(goal, margin, start), confidence, rng)

    estimates = []
    if is_cheaper_than_subset(adapted):
        rest = _rest_of(goal, margin, start)
        dearest = _subset_cost(adapted.probability) if adapted.probability > 0 else np.inf
        estimates.append(
            importance.importance(margin, adapted.mixture, rest, confidence, rng, dearest)
        )
        if goal.is_met(estimates[0]) or margin.draws - start >= goal.most:
            return estimates[0]
    try:
        estimates.append(
            subset.subset_to_goal(margin, _rest_of(goal, margin, start), confidence, rng)
        )
    except ConvergenceError:
        rest = _rest_of(goal, margin, start)
        estimates.append(importance.importance(margin, adapted.mixture, rest, confidence, rng))
    return min(estimates, key=lambda each: each.cov)


def is_cheaper_than_subset(adapted: Adapted) -> bool:
    """Whether the pilots show that importance sampling works."""
    if np.isnan(adapted.cost):
        return True  # it needed no pilot, or none could be paid for
    return adapted.probability > 0 and adapted.cost < _subset_cost(adapted.probability)


def _subset_cost(probability: float) -> float:
    levels = max(math.log(probability) / math.log(subset.LEVEL_SHARE), 1)
    return _SUBSET_COST * levels**2


def _rest_of(goal: Goal, margin: Margin, start: int) -> Goal:
    """The goal with the draws that are left of it. An interval takes at least two."""
    return Goal(goal.cov, max(goal.most - (margin.draws - start), 2))
