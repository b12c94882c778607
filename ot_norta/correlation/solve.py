"""From a target matrix to the Gaussian one: solve every pair, complete what is unknown, repair what is invalid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ot_norta.correlation.maps.correlation_map import out_of_reach, warn_if_inexact, warn_if_misfit
from ot_norta.correlation.maps.measures import Measure
from ot_norta.correlation.maps.pair_maps import PairMaps
from ot_norta.correlation.matrices.completion import complete
from ot_norta.correlation.matrices.repair import RepairMode, _diagnose, _evidence, _repair
from ot_norta.correlation.report import Repair, Report
from ot_norta.errors import InfeasibleCorrelationError, RepairWarning, warn
from ot_norta.numerics.definite import is_valid
from ot_norta.numerics.pairs import pairs_where, set_pairs
from ot_norta.support.checks import read_only
from ot_norta.support.types import Array


@dataclass(frozen=True)
class Problem:
    """What stays the same from one target to the next. `fitted` holds the maps of a polynomial fit, if any."""

    names: tuple[str, ...]
    measure: Measure
    maps: PairMaps
    fitted: PairMaps | None = None


def describe(problem: Problem, gaussian: Array) -> Report:
    """The report of a given Gaussian matrix, whose target is what it achieves."""
    if not is_valid(gaussian):
        raise InfeasibleCorrelationError(
            f"The Gaussian matrix is not positive semidefinite{_evidence(problem.names, gaussian)}. "
            "Correct it, or pass it through nearest_correlation."
        )
    achieved, error = np.eye(len(gaussian)), np.zeros(gaussian.shape)
    _evaluate(problem.maps, gaussian, gaussian != 0, achieved, error)
    return _finish(problem, achieved, gaussian, achieved, error, None, None)


def solve(problem: Problem, target: Array, mode: RepairMode, weights: Array | None) -> Report:
    """The report of a target, in which NaN marks the pairs to complete."""
    d, unknown = len(target), np.isnan(target)
    gaussian, achieved, error = np.eye(d), np.eye(d), np.zeros((d, d))
    clipped = _solve_pairs(problem, target, mode, gaussian, achieved, error)
    causes: dict[str, str] = {"bounds": clipped} if clipped else {}
    clash: list[int] = []
    stale = unknown.copy()
    gaussian[unknown] = np.nan
    filled = complete(gaussian) if unknown.any() else gaussian if is_valid(gaussian) else None
    if filled is None:
        clash = _diagnose(problem.names, target, gaussian, mode, causes)
        filled = _repair(problem.maps, target, gaussian, weights, stale)
    _evaluate(problem.maps, filled, stale, achieved, error)
    if problem.fitted is not None:
        misfit = np.where(
            stale | (np.abs(filled) == 1) & bool(clipped), 0, np.abs(achieved - target)
        )
        warn_if_misfit(misfit.max(), _worst_pair(problem.names, misfit))
    target = np.where(unknown, achieved, target) if unknown.any() else target
    repair = None
    if causes:
        repair = Repair.between(
            problem.names, target, achieved, unknown, causes, tuple(problem.names[k] for k in clash)
        )
        warn(repair.message, RepairWarning)
    return _finish(
        problem, target, filled, achieved, error, repair, unknown if unknown.any() else None
    )


def _finish(
    problem: Problem,
    target: Array,
    gaussian: Array,
    achieved: Array,
    error: Array,
    repair: Repair | None,
    completed: Array | None,
) -> Report:
    warn_if_inexact(error.max(), _worst_pair(problem.names, error))
    for matrix in (target, gaussian, achieved, error):
        read_only(matrix)
    return Report(
        problem.names,
        problem.measure,
        target,
        gaussian,
        achieved,
        error,
        repair,
        _completed=completed,
        _maps=problem.maps,
    )


def _worst_pair(names: Sequence[str], sizes: Array) -> str:
    i, j = divmod(int(sizes.argmax()), len(sizes))
    return f"between {names[i]!r} and {names[j]!r}"


def _evaluate(
    maps: PairMaps, gaussian: Array, chosen: Array, achieved: Array, error: Array
) -> None:
    for i, j in pairs_where(chosen):
        values = maps.evaluate(i, j, gaussian[i, j])
        set_pairs(achieved, i, j, values.value)
        set_pairs(error, i, j, values.error * (gaussian[i, j] != 0))


def _solve_pairs(
    problem: Problem,
    target: Array,
    mode: RepairMode,
    gaussian: Array,
    achieved: Array,
    error: Array,
) -> str:
    """Fill the three matrices pair by pair. Returns what was out of reach, if that may be repaired."""
    complaint, count = "", 0
    for i, j in pairs_where(np.abs(target) > 0):
        goal = target[i, j]
        solution = problem.maps.solve(i, j, goal)
        beyond = np.flatnonzero(solution.out_of_reach(goal))
        if len(beyond) and not complaint:
            k = beyond[[np.argmax(np.abs(goal - solution.value)[beyond])]]
            low, high = problem.maps.bounds(i[k], j[k])
            complaint = out_of_reach(
                problem.measure,
                goal[k[0]],
                problem.names[i[k[0]]],
                problem.names[j[k[0]]],
                low[0],
                high[0],
            )
        count += len(beyond)
        rho, value, doubt = solution
        rho[beyond[value[beyond] == 0]] = 0  # a constant is left independent
        if problem.fitted is not None:
            rho = np.where(
                (np.abs(rho) == 1) | (rho == 0), rho, problem.fitted.solve(i, j, goal).rho
            )
            value, _, doubt = problem.maps.evaluate(i, j, rho)
        for matrix, values in ((gaussian, rho), (achieved, value), (error, doubt)):
            set_pairs(matrix, i, j, values)
    if count > 1:
        complaint += f" The same goes for {count - 1:,} more pair{'s' * (count > 2)}."
    if complaint and mode != "always":
        raise InfeasibleCorrelationError(
            f'{complaint} Change the target, or pass repair="always" to use the nearest value.'
        )
    return complaint
