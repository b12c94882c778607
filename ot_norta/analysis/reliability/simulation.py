"""Failure probabilities by OpenTURNS' simulation algorithms, run in standard space."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.analysis.intervals import binomial_interval
from ot_norta.analysis.models import first_variable_with_atoms
from ot_norta.analysis.reliability.bridge import Bridge
from ot_norta.analysis.reliability.design_points import design_points
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.result import Reliability
from ot_norta.errors import ConvergenceError, warn
from ot_norta.frameworks import OPENTURNS_ERRORS
from ot_norta.support.types import Array, OpenTURNSObject

#: Without n, sampling stops at this coefficient of variation, which gives an interval of about ±5%.
_GOAL = 0.025
#: A result earns a warning if its coefficient of variation is above this, as at under ten failures.
_TOO_ROUGH = 0.3
#: With n given, no stopping rule is checked, and blocks only bound the memory.
_LARGEST_BLOCK = 2**16

#: Subset simulation: each level holds this share of the one before, as Au and Beck advise.
_LEVEL_SHARE = 0.1
#: So this many levels reach a probability of 1e-20.
_MOST_LEVELS = 20
_DEFAULT_LEVEL_SIZE = 10_000
#: A level is drawn in this many blocks. Its size is made a multiple of 100, so that each block
#: holds a whole number of chains.
_BLOCKS_PER_LEVEL = 10
_LEVEL_MULTIPLE = 100
#: Ties are broken by at most this share of g, which is too little to change a sign.
_TIE_BREAK = 1e-9

#: Importance sampling: 2 d more searches for design points, within these limits.
_FEWEST_RESTARTS = 6
_MOST_RESTARTS = 100
#: Where no design point is found, a subset run with levels of this size locates the failures.
_PILOT_LEVEL_SIZE = 2000
#: This share of the draws has a wider spread. That bounds the weights where the limit surface
#: curves towards the origin. The extra width is divided by √d, so that it costs the same in any d.
_WIDE_SHARE = 0.25
_EXTRA_WIDTH = 1.5
#: The pilot's failures are put in at most this many groups. A failure starts a new one if its
#: projection on every group's first point is under this share of that point's length.
_MOST_GROUPS = 8
_ALIKE = 0.1
_K_MEANS_ROUNDS = 10


@dataclass(frozen=True)
class _Budget:
    """Without n: the most draws, and the draws between two looks at the stopping rule."""

    most: int
    block: int


_MONTE_CARLO_BUDGET = _Budget(most=2_000_000, block=10_000)
_IMPORTANCE_BUDGET = _Budget(most=200_000, block=2000)


@dataclass(frozen=True)
class _Estimate:
    probability: float
    standard_error: float
    interval: tuple[float, float]
    result: OpenTURNSObject


def simulate(
    state: LimitState, method: str, n: int | None, confidence: float, rng: np.random.Generator
) -> Reliability:
    """The result of ``"monte-carlo"``, ``"importance"`` or ``"subset"``."""
    estimators = {"monte-carlo": _monte_carlo, "importance": _importance, "subset": _subset}
    with _seeded(rng):
        estimate = estimators[method](state, n, confidence)
    _warn_if_rough(estimate, state, method)
    return Reliability(
        method,
        estimate.probability,
        float(-special.ndtri(estimate.probability)),
        state.evaluate.calls,
        estimate.result,
        interval=estimate.interval,
        standard_error=estimate.standard_error,
    )


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed OpenTURNS' generator, and put it back afterwards."""
    saved = ot.RandomGenerator.GetState()
    ot.RandomGenerator.SetSeed(int(rng.integers(2**31)))
    try:
        yield
    finally:
        ot.RandomGenerator.SetState(saved)


def _warn_if_rough(estimate: _Estimate, state: LimitState, method: str) -> None:
    p = estimate.probability
    if 0 < estimate.standard_error <= _TOO_ROUGH * min(p, 1 - p):
        return
    low, high = estimate.interval
    sentences = [f"The failure probability is known only to lie between {low:.3g} and {high:.3g}."]
    if p == 0 and state.zeros > 1:
        sentences.append("g was often exactly 0 or False, which is not a failure.")
    if method == "monte-carlo":
        sentences.append('Raise n, or use method="importance" or "subset".')
    else:
        sentences.append("Raise n.")
    warn(" ".join(sentences))


def _monte_carlo(state: LimitState, n: int | None, confidence: float) -> _Estimate:
    result = _sample(state, ot.MonteCarloExperiment(), n, _MONTE_CARLO_BUDGET)
    p = result.getProbabilityEstimate()
    trials = result.getOuterSampling() * result.getBlockSize()
    low, high = binomial_interval(round(p * trials), trials, confidence)
    return _Estimate(p, math.sqrt(p * (1 - p) / trials), (float(low), float(high)), result)


def _importance(state: LimitState, n: int | None, confidence: float) -> _Estimate:
    experiment = ot.ImportanceSamplingExperiment(_mixture_around(_failure_centers(state)))
    result = _sample(state, experiment, n, _IMPORTANCE_BUDGET)
    p = min(result.getProbabilityEstimate(), 1.0)
    return _with_log_interval(p, result.getStandardDeviation(), confidence, result)


def _subset(state: LimitState, n: int | None, confidence: float) -> _Estimate:
    level_size = max((n or _DEFAULT_LEVEL_SIZE) // _LEVEL_MULTIPLE, 1) * _LEVEL_MULTIPLE
    algorithm, _ = _run_subset(state, level_size)
    result = algorithm.getResult()
    p = result.getProbabilityEstimate()
    variation = result.getCoefficientOfVariation() * _level_correction(algorithm.getStepsNumber())
    return _with_log_interval(p, p * variation, confidence, result)


def _level_correction(levels: int) -> float:
    """The factor by which correlation between levels widens the error.

    Each level's chains start from the points of the last. OpenTURNS takes the levels to be
    independent, and its 95% intervals then cover 85% of the time. Here each of m levels is taken to
    be fully correlated with its neighbours: that adds 2 (m - 1) covariances to m equal variances.
    """
    return math.sqrt((levels + 2 * (levels - 1)) / levels)


def _sample(
    state: LimitState, experiment: OpenTURNSObject, n: int | None, budget: _Budget
) -> OpenTURNSObject:
    """OpenTURNS' result for n draws or, without n, for as many as the goal needs."""
    total = n or budget.most
    blocks = math.ceil(total / (_LARGEST_BLOCK if n else budget.block))
    bridge = Bridge(state)
    event = bridge.standard_event(lambda u: state(u, total))
    algorithm = ot.ProbabilitySimulationAlgorithm(event, experiment)
    algorithm.setBlockSize(total // blocks)
    algorithm.setMaximumOuterSampling(blocks)
    # A limit of -1 turns a stopping rule off.
    algorithm.setMaximumCoefficientOfVariation(-1.0 if n else _GOAL)
    algorithm.setMaximumStandardDeviation(-1.0)
    with bridge.running():
        algorithm.run()
    return algorithm.getResult()


def _failure_centers(state: LimitState) -> Array:
    """The design points or, if none can be found, the centers of a pilot run's failures."""
    if state.fails_at_median():
        return np.zeros((1, state.d))  # failure is no rare event
    if first_variable_with_atoms(state.law) is None:
        restarts = min(max(2 * state.d, _FEWEST_RESTARTS), _MOST_RESTARTS)
        with suppress(ConvergenceError):
            return np.array(design_points(state, restarts))
    _, failures = _run_subset(state, _PILOT_LEVEL_SIZE)
    return _group_centers(failures)


def _mixture_around(centers: Array) -> OpenTURNSObject:
    """A narrow and a wide normal law around each center."""
    d = centers.shape[1]
    # The root of each center's share of the density, so that minor modes are still well sampled.
    weights = np.sqrt(special.softmax(-np.sum(centers**2, axis=1) / 2))
    widths = (1.0, 1 + _EXTRA_WIDTH / np.sqrt(d))
    parts = [ot.Normal(center, [width] * d) for width in widths for center in centers]
    return ot.Mixture(parts, np.concatenate([(1 - _WIDE_SHARE) * weights, _WIDE_SHARE * weights]))


def _group_centers(points: Array) -> Array:
    """The means of the groups of points that lie in clearly different directions."""
    centers = points[:1]
    while len(centers) < _MOST_GROUPS:
        likeness = np.max(points @ centers.T / np.sum(centers**2, axis=1), axis=1)
        if likeness.min() > _ALIKE:
            break
        centers = np.vstack([centers, points[np.argmin(likeness)]])
    for _ in range(_K_MEANS_ROUNDS):
        squares = [np.sum((points - center) ** 2, axis=1) for center in centers]
        nearest = np.argmin(squares, axis=0)
        centers = np.array([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    return centers


def _run_subset(state: LimitState, level_size: int) -> tuple[OpenTURNSObject, Array]:
    """OpenTURNS' algorithm after its run, and the failures that it met."""
    failures: list[Array] = []
    last_call = state.evaluate.calls + _MOST_LEVELS * level_size

    def recorded(u: Array) -> Array:
        if state.evaluate.calls + len(u) > last_call:
            raise ConvergenceError(
                f"Subset simulation met no failure in {_MOST_LEVELS} levels. g may never fall "
                "below 0, or may be flat over most of its range: check it, or use "
                'method="monte-carlo".'
            )
        values = state(u, draws=_MOST_LEVELS // 2 * level_size)
        failures.append(u[values < 0])
        return _without_ties(values, u)

    bridge = Bridge(state)
    algorithm = ot.SubsetSampling(bridge.standard_event(recorded))
    algorithm.setConditionalProbability(_LEVEL_SHARE)
    algorithm.setBlockSize(level_size // _BLOCKS_PER_LEVEL)
    algorithm.setMaximumOuterSampling(_BLOCKS_PER_LEVEL)
    with bridge.running():
        try:
            algorithm.run()
        except OPENTURNS_ERRORS as error:
            raise ConvergenceError(
                f'Subset simulation stopped ({error}). Check g, or use method="monte-carlo".'
            ) from None
    points = np.vstack(failures)
    if not len(points):
        raise ConvergenceError(
            "Subset simulation met no failure. g may never fall below 0: check it, or use "
            'method="monte-carlo".'
        )
    return algorithm, points


def _without_ties(values: Array, u: Array) -> Array:
    """OpenTURNS takes each level to hold its full share, which ties would upset.

    So u breaks them.
    """
    uniform = special.ndtr(u.sum(axis=1) / np.sqrt(u.shape[1]))
    return values * (1 - _TIE_BREAK * np.sign(values) * uniform)


def _with_log_interval(
    p: float, error: float, confidence: float, result: OpenTURNSObject
) -> _Estimate:
    """An estimate whose interval is symmetric about log p, so that it stays above 0."""
    error = max(error, 0.0)  # OpenTURNS gives -1 where it has no estimate
    if p == 0:
        return _Estimate(p, error, (0.0, 1.0), result)
    factor = float(np.exp(special.ndtri((1 + confidence) / 2) * error / p))
    return _Estimate(p, error, (p / factor, min(p * factor, 1.0)), result)
