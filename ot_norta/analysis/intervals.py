"""Confidence intervals."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from ot_norta.support.types import Array


def standard_error(estimates: Array) -> Array:
    """That of the mean of independent estimates, which run along the first axis."""
    return estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))


def margins(estimates: Array, confidence: float) -> tuple[Array, Array]:
    """How far the interval of the mean of independent estimates reaches below it and above it.

    Quasi-random estimates of an unbounded output are skewed, and Student's 95% interval then covers
    about 90% of the time. So each side reaches as far as the further of Student's and of the interval
    that Hall's (1992) cubic transform corrects for skewness.
    """
    count, error = len(estimates), standard_error(estimates)
    factor = special.stdtrit(count - 1, (1 + confidence) / 2)
    scaled = (estimates - estimates.mean(axis=0)) / np.where(error > 0, error * np.sqrt(count), 1)
    bend = np.sum(scaled**3, axis=0) * np.sqrt(count) / (3 * (count - 1) * max(count - 2, 1))

    def reach(sign: int) -> Array:
        goal = sign * factor - bend / 2
        root = np.cbrt(1 + 3 * bend * goal)
        return error * np.maximum(sign * 3 * goal / (root * root + root + 1), factor)

    return reach(1), reach(-1)


def jackknife(
    statistic: Callable[[Array], Array], means: Array, confidence: float
) -> tuple[Array, Array, Array]:
    """A function of the mean over replicates (the first axis), and the two ends of its interval."""
    count, total = len(means), means.sum(axis=0)
    value = statistic(total / count)
    below, above = margins(
        np.array(
            [(count - 1) * (value - statistic((total - each) / (count - 1))) for each in means]
        ),
        confidence,
    )
    return value, value - below, value + above


def looks_heavy_tailed(values: Array) -> bool:
    """Whether one value holds a tenth of the variance, and Hill's estimate of the tail index is well below 2."""
    sizes = np.abs(values - np.median(values))
    sizes = sizes[sizes > 0]
    count = int(np.sqrt(len(sizes)))
    if count < 16 or np.sum((sizes / sizes.max()) ** 2) > 10:
        return False
    top = np.partition(sizes, -count - 1)[-count - 1 :]
    return bool(np.mean(np.log(top[1:] / top[0])) > (1 + 3 / np.sqrt(count)) / 2)


def binomial_interval(events: Array | int, trials: int, confidence: float) -> tuple[Array, Array]:
    """Clopper and Pearson's interval, which is not empty when there is no event."""
    tail = (1 - confidence) / 2
    low = np.where(
        np.equal(events, 0), 0, stats.beta.ppf(tail, np.maximum(events, 1), trials - events + 1)
    )
    return low, np.where(
        np.equal(events, trials),
        1,
        stats.beta.isf(tail, events + 1, np.maximum(trials - events, 1)),
    )
