"""Confidence intervals."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from ot_norta_adapters.normal import Array


def student_factor(confidence: float, replicates: int) -> float:
    """The half-width of an interval, in standard errors estimated from replicates."""
    return float(special.stdtrit(replicates - 1, (1 + confidence) / 2))


def jackknife(statistic: Callable[[Array], Array], means: Array, confidence: float) -> tuple[Array, Array]:
    """A function of the mean over replicates (the first axis), and the half-width of its interval."""
    count, total = len(means), means.sum(axis=0)
    without = np.array([statistic((total - each) / (count - 1)) for each in means])
    return statistic(total / count), student_factor(confidence, count) * np.sqrt(count - 1) * without.std(axis=0)


def binomial_interval(events: Array | int, trials: int, confidence: float) -> tuple[Array, Array]:
    """Clopper and Pearson's interval, which is not empty when there is no event."""
    tail = (1 - confidence) / 2
    low = np.where(np.equal(events, 0), 0, stats.beta.ppf(tail, np.maximum(events, 1), trials - events + 1))
    return low, np.where(np.equal(events, trials), 1, stats.beta.isf(tail, events + 1, np.maximum(trials - events, 1)))
