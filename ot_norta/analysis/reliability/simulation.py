"""Failure probabilities by OpenTURNS' simulation algorithms, run in standard space."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.analysis.intervals import binomial_interval
from ot_norta.analysis.reliability.design_points import design_points
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.errors import ConvergenceError
from ot_norta.support.types import Array
from ot_norta_adapters.openturns.laws_in import OPENTURNS_ERRORS

#: Without n, sampling stops at this coefficient of variation.
_GOAL = 0.025
_MOST_LEVELS = 20


class Estimate(NamedTuple):
    """A probability, its standard error and interval, and OpenTURNS' result."""

    probability: float
    standard_error: float
    interval: tuple[float, float]
    result: Any


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed OpenTURNS' generator, and put it back afterwards."""
    saved = ot.RandomGenerator.GetState()
    ot.RandomGenerator.SetSeed(int(rng.integers(2**31)))
    try:
        yield
    finally:
        ot.RandomGenerator.SetState(saved)


def _sample(state: LimitState, experiment: Any, n: int | None, most: int, block: int) -> Any:
    total = n or most
    algorithm = ot.ProbabilitySimulationAlgorithm(
        state.standard_event(lambda u: state(u, total)), experiment
    )
    blocks = -(-total // (2**16 if n else block))
    algorithm.setBlockSize(total // blocks)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(-1.0 if n else _GOAL)
    algorithm.setMaximumStandardDeviation(-1.0)
    with state.running():
        algorithm.run()
    return algorithm.getResult()


def monte_carlo(state: LimitState, n: int | None, confidence: float) -> Estimate:
    """Plain sampling."""
    result = _sample(state, ot.MonteCarloExperiment(), n, 2_000_000, 10_000)
    p, trials = result.getProbabilityEstimate(), result.getOuterSampling() * result.getBlockSize()
    low, high = binomial_interval(round(p * trials), trials, confidence)
    return Estimate(p, float(np.sqrt(p * (1 - p) / trials)), (float(low), float(high)), result)


def importance(state: LimitState, n: int | None, confidence: float) -> Estimate:
    """Sampling around every design point found or, if none can be, around failures of a short subset run."""
    centers = None
    if state.value(np.zeros(state.d)) < 0:
        centers = np.zeros((1, state.d))  # failure is no rare event
    elif state.space.atom_bearer() is None:
        with suppress(ConvergenceError):
            centers = np.array(design_points(state, restarts=int(np.clip(2 * state.d, 6, 100))))
    if centers is None:
        centers = _cluster_centers(_subset_run(state, 2000)[1])
    weights = np.sqrt(special.softmax(-np.sum(centers**2, axis=1) / 2))
    # A wider share bounds the weights where the limit surface curves towards the origin.
    widths = (1.0, 1 + 1.5 / np.sqrt(state.d))
    parts = [ot.Normal(center, [width] * state.d) for width in widths for center in centers]
    density = ot.Mixture(parts, np.concatenate([0.75 * weights, 0.25 * weights]))
    result = _sample(state, ot.ImportanceSamplingExperiment(density), n, 200_000, 2000)
    p = min(result.getProbabilityEstimate(), 1.0)
    return _with_log_interval(p, result.getStandardDeviation(), confidence, result)


def _cluster_centers(points: Array) -> Array:
    """The means of the groups of points that lie in clearly different directions."""
    seeds = [points[0]]
    while len(seeds) < 8:
        likeness = np.max(points @ np.transpose(seeds) / np.sum(np.square(seeds), axis=1), axis=1)
        if likeness.min() > 0.1:
            break
        seeds.append(points[np.argmin(likeness)])
    for _ in range(10):
        nearest = np.argmin([np.sum((points - seed) ** 2, axis=1) for seed in seeds], axis=0)
        seeds = [points[nearest == k].mean(axis=0) for k in np.unique(nearest)]
    return np.array(seeds)


def _subset_run(state: LimitState, n: int) -> tuple[Any, Array]:
    """The algorithm after its run, and the failures that it met."""
    failures: list[Array] = []
    calls = 0

    def recorded(u: Array) -> Array:
        nonlocal calls
        calls += len(u)
        if calls > _MOST_LEVELS * n:
            raise ConvergenceError(
                f"Subset simulation met no failure in {_MOST_LEVELS} levels. g may never fall below 0, or may be flat "
                'over most of its range: check it, or use method="monte-carlo".'
            )
        values = state(u, 10 * n)
        failures.append(u[values < 0])
        # OpenTURNS takes each level to hold a tenth of the last, which ties would upset. A linear
        # function of u breaks them, by too little to change a sign.
        return values * (
            1 - 1e-9 * np.sign(values) * special.ndtr(u.sum(axis=1) / np.sqrt(state.d))
        )

    algorithm = ot.SubsetSampling(state.standard_event(recorded))
    algorithm.setConditionalProbability(0.1)
    algorithm.setBlockSize(n // 10)
    algorithm.setMaximumOuterSampling(10)
    with state.running():
        try:
            algorithm.run()
        except OPENTURNS_ERRORS as error:
            raise ConvergenceError(
                f'Subset simulation stopped ({error}). Check g, or use method="monte-carlo".'
            ) from None
    points = np.vstack(failures)
    if not len(points):
        raise ConvergenceError(
            'Subset simulation met no failure. g may never fall below 0: check it, or use method="monte-carlo".'
        )
    return algorithm, points


def subset(state: LimitState, n: int | None, confidence: float) -> Estimate:
    """Subset simulation with n points a level."""
    algorithm, _ = _subset_run(state, max(n or 10_000, 100) // 100 * 100)
    result = algorithm.getResult()
    p = result.getProbabilityEstimate()
    # OpenTURNS takes the levels to be independent, and its 95% intervals then cover 85% of the time.
    # This takes each level to be fully correlated with its neighbours.
    variation = result.getCoefficientOfVariation() * np.sqrt(3 - 2 / algorithm.getStepsNumber())
    return _with_log_interval(p, float(p * variation), confidence, result)


def _with_log_interval(p: float, error: float, confidence: float, result: Any) -> Estimate:
    error = max(error, 0.0)  # OpenTURNS gives -1 where it has no estimate
    spread = float(np.exp(special.ndtri((1 + confidence) / 2) * error / p)) if p else 0.0
    return Estimate(p, error, (p / spread, min(p * spread, 1.0)) if p else (0.0, 1.0), result)
