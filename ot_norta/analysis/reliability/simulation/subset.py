"""Subset simulation (Au and Beck, 2001): a rare event as a chain of ever smaller, likelier ones.

Each level keeps the points with the lowest margin, and regrows them to the full number by Markov
chains that stay below that threshold. The probability is the product of the shares kept.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ot_norta.analysis.reliability.simulation.estimate import Estimate, Goal, Margin
from ot_norta.analysis.reliability.simulation.monte_carlo import share_of_failures
from ot_norta.errors import ConvergenceError
from ot_norta.support.types import Array

#: Each level keeps this share of the one before, as Au and Beck advise.
LEVEL_SHARE = 0.1
#: So this many levels reach a probability of 1e-20.
_MOST_LEVELS = 20
#: The points of a level: by default, and at the least, which leaves ten chains.
DEFAULT_LEVEL_SIZE = 10_000
SMALLEST_LEVEL = 100
#: With a precision to reach, the most draws by default, and the level size of the first run.
MOST_DRAWS = 2_000_000
_FIRST_LEVEL_SIZE = 2000
#: A further run is this much larger than the precision seems to need, so that one is enough.
_SPARE = 1.1
#: If ties at the threshold would keep more than this share, only the points below it are kept.
_MOST_KEPT = 0.5
#: The chains' step is tuned to this rate of acceptance, from this start (Papaioannou et al., 2015).
_BEST_ACCEPTANCE = 0.44
_FIRST_STEP = 0.6


@dataclass(frozen=True)
class _Population:
    """The points of one level."""

    u: Array
    values: Array
    #: For each, the point of the first level that it descends from.
    ancestors: Array

    def at(self, rows: Array) -> "_Population":
        return _Population(self.u[rows], self.values[rows], self.ancestors[rows])


@dataclass(frozen=True)
class SubsetRun:
    """One run, and the failures of its last level."""

    probability: float
    failures: Array
    ancestors: Array
    level_size: int
    levels: int
    draws: int

    @property
    def ancestor_shares(self) -> Array:
        """The share of the failures that descends from each point of the first level."""
        return np.bincount(self.ancestors, minlength=self.level_size) / len(self.ancestors)


def subset(
    margin: Margin, level_size: int, confidence: float, rng: np.random.Generator
) -> Estimate:
    """One run with levels of a given size."""
    return pooled([run_subset(margin, level_size, rng)], confidence)


def subset_to_goal(
    margin: Margin, goal: Goal, confidence: float, rng: np.random.Generator
) -> Estimate:
    """Independent runs, pooled until the goal is met or its draws are spent."""
    first_size = max(min(_FIRST_LEVEL_SIZE, goal.most // _MOST_LEVELS), SMALLEST_LEVEL)
    runs = [run_subset(margin, first_size, rng)]
    while True:
        estimate = pooled(runs, confidence)
        size_so_far = sum(run.level_size for run in runs)
        # A further run may take one more level than any so far.
        levels = max(run.levels for run in runs) + 1
        size = min((goal.most - estimate.draws) // levels, margin.block_size)
        if goal.is_met(estimate) or size < first_size:
            return estimate
        if goal.cov is not None:
            needed = _SPARE * size_so_far * (estimate.cov / goal.cov) ** 2 - size_so_far
            size = min(size, max(int(needed), first_size))
        runs.append(run_subset(margin, size, rng))


def pooled(runs: list[SubsetRun], confidence: float) -> Estimate:
    """The mean of runs, with an error that allows for all correlation within and between levels.

    The chains link every level to the last, so the levels' errors are not independent. But the
    points of the first level are, and the estimate is the sum of what descends from each. The
    scatter of those parts gives its variance (Chan and Lai, 2013).
    """
    size = sum(run.level_size for run in runs)
    draws = sum(run.draws for run in runs)
    if all(run.levels == 1 for run in runs):
        failures = sum(len(run.failures) for run in runs)
        return replace(share_of_failures(failures, size, confidence), route="subset")
    parts = np.concatenate(
        [run.probability * run.level_size / size * run.ancestor_shares for run in runs]
    )
    p = float(parts.sum())
    cov = math.sqrt(size) * float((parts / p).std(ddof=1))
    # Few ancestors hold most of the estimate, so its error has only about as many degrees of
    # freedom.
    degrees = max(1 / np.sum((parts / p) ** 2) - 1, 1)
    # A product of shares is nearly lognormal. Its mean is the truth, and its median lies below
    # that.
    center = p * math.sqrt(1 + cov**2)
    factor = math.exp(special.stdtrit(degrees, (1 + confidence) / 2) * cov)
    interval = (min(center / factor, p), min(center * factor, 1.0))
    return Estimate(p, p * cov, interval, draws, "subset")


def run_subset(margin: Margin, level_size: int, rng: np.random.Generator) -> SubsetRun:
    """Go down level by level, until enough points fail."""
    earlier_draws = margin.draws
    u = rng.standard_normal((level_size, margin.d))
    population = _Population(u, margin(u), np.arange(level_size))
    probability = 1.0
    step = _FIRST_STEP
    for level in range(1, _MOST_LEVELS + 1):
        threshold = _next_threshold(population.values)
        kept = population.values < 0 if threshold < 0 else population.values <= threshold
        probability *= float(kept.mean())
        seeds = population.at(kept)
        if threshold < 0:
            draws = margin.draws - earlier_draws
            return SubsetRun(probability, seeds.u, seeds.ancestors, level_size, level, draws)
        population, step = _regrown(margin, seeds, threshold, level_size, step, rng)
    raise ConvergenceError(
        f"Subset simulation met no failure in {_MOST_LEVELS} levels. g may never fall below 0: "
        'check it, or use method="monte-carlo".'
    )


def _next_threshold(values: Array) -> float:
    threshold = float(np.quantile(values, LEVEL_SHARE, method="lower"))
    if threshold < 0 or np.mean(values <= threshold) <= _MOST_KEPT:
        return threshold
    below = values[values < threshold]
    if len(below):
        return float(below.max())
    if np.mean(values <= threshold) < 1 - LEVEL_SHARE:
        return threshold
    raise ConvergenceError(
        f"Subset simulation met no failure, and cannot go on: g is flat at {threshold:.6g}, its "
        'lowest value. Return a margin that shrinks towards failure, or use method="monte-carlo".'
    )


def _regrown(
    margin: Margin,
    seeds: _Population,
    threshold: float,
    size: int,
    step: float,
    rng: np.random.Generator,
) -> tuple[_Population, float]:
    """About `size` points below the threshold, from chains that start at the seeds.

    And the step.
    """
    # Where ties left very few seeds, each starts several chains, to keep the chains short.
    count = len(seeds.u)
    copies = max(round(LEVEL_SHARE * size / count), 1)
    states = [seeds.at(np.repeat(np.arange(count), copies))]
    for number in range(1, max(round(size / (count * copies)), 2)):
        current = states[-1]
        # This move leaves the standard normal law as it is, so only the threshold can reject it.
        moved = math.sqrt(1 - step**2) * current.u + step * rng.standard_normal(current.u.shape)
        values = margin(moved)
        accepted = values <= threshold
        u = np.where(accepted[:, None], moved, current.u)
        states.append(_Population(u, np.where(accepted, values, current.values), current.ancestors))
        step = min(step * math.exp((accepted.mean() - _BEST_ACCEPTANCE) / math.sqrt(number)), 1.0)
    population = _Population(
        np.vstack([state.u for state in states]),
        np.concatenate([state.values for state in states]),
        np.concatenate([state.ancestors for state in states]),
    )
    return population, step
