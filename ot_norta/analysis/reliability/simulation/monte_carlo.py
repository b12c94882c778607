"""Plain sampling with independent draws."""

import math

import numpy as np

from ot_norta.analysis.intervals import binomial_interval
from ot_norta.analysis.reliability.simulation.estimate import Estimate, Goal, Margin

#: Without n, the most draws.
MOST_DRAWS = 2_000_000
#: The stopping rule is first looked at after this many draws, and then each time that they have
#: grown by this share. So it overshoots by little, and an executor still gets large rounds.
_FIRST_ROUND = 1000
_GROWTH = 0.1


def monte_carlo(
    margin: Margin, goal: Goal, confidence: float, rng: np.random.Generator
) -> Estimate:
    """The share of failures, with Clopper and Pearson's interval."""
    draws = failures = 0
    while True:
        count = min(goal.most - draws, margin.block_size)
        if goal.cov is not None:
            count = min(count, max(_FIRST_ROUND, int(_GROWTH * draws)))
        failures += int(np.count_nonzero(margin(rng.standard_normal((count, margin.d))) < 0))
        draws += count
        estimate = share_of_failures(failures, draws, confidence)
        if draws == goal.most or goal.is_met(estimate):
            return estimate


def share_of_failures(failures: int, draws: int, confidence: float) -> Estimate:
    """The estimate from a count among draws of the law itself."""
    p = failures / draws
    low, high = binomial_interval(failures, draws, confidence)
    error = math.sqrt(p * (1 - p) / draws)
    return Estimate(p, error, (float(low), float(high)), draws, "monte-carlo")
