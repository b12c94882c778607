"""Probabilities that correlated normal scores lie in a box.

SciPy's ``multivariate_normal.cdf`` aims at an absolute error of 1e-5, which says nothing about a small
mass or a tail probability. This is Genz's separation of variables, to a relative error and in logarithms.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.stats import qmc

from ot_norta.errors import warn
from ot_norta.numerics import bivariate
from ot_norta.numerics.definite import blocks, floored
from ot_norta.support.types import Array

_WARN_ABOVE = 1e-3


def log_probability(low: Array, high: Array, correlation: Array) -> Array:
    """log P(low < Z <= high) for each row."""
    total = np.where((low < high).all(axis=1), 0.0, -np.inf)
    rows = np.flatnonzero(total == 0)
    with np.errstate(all="ignore"):
        for block in blocks(correlation != 0) if len(rows) else ():
            boxes, index = np.unique(
                np.hstack([low[rows][:, block], high[rows][:, block]]), axis=0, return_inverse=True
            )
            starts, ends = np.hsplit(boxes, 2)
            total[rows] += _block(starts, ends, correlation[np.ix_(block, block)])[index.ravel()]
    return np.minimum(total, 0)


def _log_interval(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The log of an interval's mass, the side (-1 if mirrored to the left) and the log of the mass before it."""
    side = np.where(low + high > 0, -1.0, 1.0)
    before = special.log_ndtr(np.minimum(side * low, side * high))
    upto = special.log_ndtr(np.maximum(side * low, side * high))
    return np.where(upto > before, upto + np.log(-np.expm1(before - upto)), -np.inf), side, before


def _block(low: Array, high: Array, correlation: Array) -> Array:
    d = len(correlation)
    margins = _log_interval(low, high)[0]
    if d == 1:
        return margins[:, 0]
    result, rows = np.full(len(low), np.nan), np.arange(len(low))
    if d == 2:
        corners = [
            bivariate.cdf(s, t, correlation[0, 1])
            for s in (low[:, 0], high[:, 0])
            for t in (low[:, 1], high[:, 1])
        ]
        mass = corners[0] - corners[1] - corners[2] + corners[3]
        result, rows = (
            np.log(np.maximum(mass, 0)),
            np.flatnonzero((mass < 1e-7) & (abs(correlation[0, 1]) < 1)),
        )
    # The narrowest interval goes first, which makes the integrand flattest.
    order = np.argsort(margins, axis=1)
    low, high = np.take_along_axis(low, order, 1), np.take_along_axis(high, order, 1)
    definite, error = floored(correlation, 1e-12), np.zeros(len(low))
    for level, (points, log_weights, groups) in enumerate(_rules(d - 1)):
        previous = result.copy()
        for part in np.array_split(
            rows, np.clip(len(rows) * d * (len(points) + d) // 2**20, 1, len(rows) or 1)
        ):
            factors = np.linalg.cholesky(definite[order[part, :, None], order[part, None, :]])
            terms = (_integrand(low[part], high[part], factors, points) + log_weights).reshape(
                len(part), groups, len(points) // groups
            )
            sums = special.logsumexp(terms, axis=2)
            result[part] = special.logsumexp(sums, axis=1)
            if groups > 1:
                error[part] = (
                    3 * np.sqrt(groups) * np.exp(sums - result[part, None]).std(axis=1, ddof=1)
                )
            else:
                error[part] = np.abs(result - previous)[part] if level else np.inf
        rows = rows[(error[rows] > (1e-4 if groups > 1 else 1e-7)) & (result[rows] > -np.inf)]
        if not len(rows):
            return result
    if error[rows].max() > _WARN_ABOVE:
        warn(
            f"A probability over {d} correlated variables is accurate only to about "
            f"{error[rows].max():.1e} of its value."
        )
    return result


def _rules(dimension: int) -> Iterator[tuple[Array, Array, int]]:
    """Ever finer rules on the unit cube: points, log weights, and how many independent groups they form."""
    if dimension <= 3:
        for count in (
            13,
            25,
            49,
            97,
            193,
            385,
            769,
            1537,
            3073,
        ):  # tanh-sinh, for the singular ends
            if count**dimension < 10**6:
                t = np.linspace(-3, 3, count)
                nodes = special.expit(np.pi * np.sinh(t))
                weights = np.log(np.cosh(t) * nodes * (1 - nodes))
                grid = np.array(list(itertools.product(range(count), repeat=dimension)))
                yield nodes[grid], (weights - special.logsumexp(weights))[grid].sum(axis=1), 1
        return
    for power in (8, 11, 14):
        if power == 8 or 2**power * dimension**2 < 2**27:
            points = np.vstack(
                [qmc.Sobol(dimension, rng=seed).random_base2(power) for seed in range(8)]
            )
            yield points + 2.0**-31, np.full(len(points), -np.log(len(points))), 8


def _integrand(low: Array, high: Array, factors: Array, points: Array) -> Array:
    """The log of the product of each variable's mass given draws of those before it: (rows, points)."""
    d = low.shape[1]
    total, draws = np.zeros((len(low), len(points))), np.zeros((len(low), d, len(points)))
    for k in range(d):
        mean, scale = (factors[:, k, None, :k] @ draws[:, :k])[:, 0], factors[:, k, k, None]
        mass, side, before = _log_interval(
            (low[:, k, None] - mean) / scale, (high[:, k, None] - mean) / scale
        )
        total += mass
        if k < d - 1:
            share = np.where(side > 0, points[:, k], 1 - points[:, k])
            draws[:, k] = side * np.clip(
                special.ndtri_exp(np.logaddexp(before, np.log(share) + mass)), -1e8, 1e8
            )
    return total
