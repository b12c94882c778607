"""From a target matrix to the Gaussian one: solve every pair, complete what is unknown, repair what is invalid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ot_norta.errors import InfeasibleCorrelationError, RepairWarning, warn
from ot_norta.support.checks import listing, read_only
from ot_norta.support.progress import progress
from ot_norta_adapters.normal import Array

from .completion import complete
from .definite import blocks, conflict, is_valid, least_eigenvalue
from .maps import PairMaps
from .measures import Measure
from .nearest import plain, weighted
from .pair import out_of_reach, warn_if_inexact, warn_if_misfit
from .report import Repair, Report

RepairMode = Literal["auto", "always", "never"]

#: The least eigenvalue of a repaired Gaussian matrix, which both frameworks can factorise and invert.
REPAIR_FLOOR = 1e-6


@dataclass(frozen=True)
class Problem:
    """What stays the same from one target to the next. `fitted` holds the maps of a polynomial fit, if any."""

    names: tuple[str, ...]
    measure: Measure
    maps: PairMaps
    fitted: PairMaps | None = None


def pairs_where(chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs i < j at which a matrix is true, a few hundred thousand at a time."""
    rows = max(1, 2**19 // len(chosen))
    for start in range(0, len(chosen), rows):
        i, j = np.nonzero(np.triu(chosen[start : start + rows], start + 1))
        if len(i):
            yield i + start, j


def put(matrix: Array, i: Array, j: Array, values: Array) -> None:
    """Set pairs of a symmetric matrix."""
    matrix[i, j] = matrix[j, i] = values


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
        misfit = np.where(stale | (np.abs(filled) == 1) & bool(clipped), 0, np.abs(achieved - target))
        warn_if_misfit(misfit.max(), _worst_pair(problem.names, misfit))
    target = np.where(unknown, achieved, target) if unknown.any() else target
    repair = None
    if causes:
        repair = Repair.between(
            problem.names, target, achieved, unknown, causes, tuple(problem.names[k] for k in clash)
        )
        warn(repair.message, RepairWarning)
    return _finish(problem, target, filled, achieved, error, repair, unknown if unknown.any() else None)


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


def _evaluate(maps: PairMaps, gaussian: Array, chosen: Array, achieved: Array, error: Array) -> None:
    for i, j in pairs_where(chosen):
        values = maps.evaluate(i, j, gaussian[i, j])
        put(achieved, i, j, values.value)
        put(error, i, j, values.error * (gaussian[i, j] != 0))


def _solve_pairs(
    problem: Problem, target: Array, mode: RepairMode, gaussian: Array, achieved: Array, error: Array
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
                problem.measure, goal[k[0]], problem.names[i[k[0]]], problem.names[j[k[0]]], low[0], high[0]
            )
        count += len(beyond)
        rho, value, doubt = solution
        rho[beyond[value[beyond] == 0]] = 0  # a constant is left independent
        if problem.fitted is not None:
            rho = np.where((np.abs(rho) == 1) | (rho == 0), rho, problem.fitted.solve(i, j, goal).rho)
            value, _, doubt = problem.maps.evaluate(i, j, rho)
        for matrix, values in ((gaussian, rho), (achieved, value), (error, doubt)):
            put(matrix, i, j, values)
    if count > 1:
        complaint += f" The same goes for {count - 1:,} more pair{'s' * (count > 2)}."
    if complaint and mode != "always":
        raise InfeasibleCorrelationError(
            f'{complaint} Change the target, or pass repair="always" to use the nearest value.'
        )
    return complaint


def _evidence(names: Sequence[str], matrix: Array, clash: list[int] | None = None) -> str:
    clash = conflict(matrix) if clash is None else clash
    among = f"; the correlations among {listing([names[k] for k in clash])} contradict one another" if clash else ""
    return f" (its least eigenvalue is {least_eigenvalue(matrix):.3g}{among})"


def _diagnose(
    names: Sequence[str], target: Array, gaussian: Array, mode: RepairMode, causes: dict[str, str]
) -> list[int]:
    """Record which matrix failed, and raise if it may not be repaired. Returns the target's conflict, if any."""
    clash: list[int] = []
    partial = np.isnan(target).any()
    if partial and complete(target) is None:
        clash = _partial_conflict(target)
        causes["target"] = (
            "The target matrix is inconsistent: no values for its unknown pairs make it positive semidefinite "
            f"(the correlations among {listing([names[k] for k in clash])} contradict one another)."
        )
    elif not partial and not is_valid(target):
        clash = conflict(target)
        causes["target"] = (
            f"The target matrix is not positive semidefinite{_evidence(names, target, clash)}, so no joint law has it."
        )
    else:
        evidence = "" if partial else _evidence(names, gaussian, [])
        causes["gaussian"] = (
            f"The target is a valid correlation matrix, but the Gaussian matrix that it needs is not positive "
            f"semidefinite{evidence}, so no Gaussian copula gives it."
        )
    if "target" in causes and mode != "always":
        raise InfeasibleCorrelationError(
            f'{causes["target"]} Change those entries, or pass repair="always" to use the nearest valid matrix.'
        )
    if mode == "never":
        raise InfeasibleCorrelationError(
            f'{causes["gaussian"]} Weaken the correlations, or pass repair="auto" to come as near as possible.'
        )
    return clash


def _partial_conflict(target: Array) -> list[int]:
    """Leave out one run of variables after another, for as long as the rest still has no completion."""
    kept, run = list(range(len(target))), len(target)
    while run > 1:
        run = (run + 1) // 2
        for start in reversed(range(0, len(kept), run)):
            rest = kept[:start] + kept[start + run :]
            if len(rest) > 2 and complete(target[np.ix_(rest, rest)]) is None:
                kept = rest
    return kept


def _repair(maps: PairMaps, target: Array, gaussian: Array, weights: Array | None, stale: Array) -> Array:
    """Repair each independent block that needs it, and mark its pairs as stale."""
    result = np.nan_to_num(gaussian)
    for block in blocks(result != 0):
        where = np.ix_(block, block)
        unknown = np.isnan(gaussian[where])
        filled = complete(gaussian[where])
        if filled is None:
            confidence = ~unknown * (1.0 if weights is None else weights[where])
            filled = _closest(maps, block, np.nan_to_num(target[where]), result[where], confidence)
            if unknown.any():
                better = complete(np.where(unknown, np.nan, filled))
                filled = better if better is not None and least_eigenvalue(better) > REPAIR_FLOOR / 10 else filled
            stale[where] = True
        result[where] = filled
    return result


def _closest(maps: PairMaps, block: Array, target: Array, gaussian: Array, weights: Array) -> Array:
    """The valid Gaussian matrix whose achieved correlation is nearest to the target.

    This is the population problem of Lurie and Goldberg (1994), section II.B.
    """
    upper = np.triu_indices(len(block), 1)
    i, j = block[upper[0]], block[upper[1]]

    def mapping(matrix: Array) -> tuple[Array, Array]:
        # The search may step outside the valid matrices, where the maps go on along their tangents.
        rho = matrix[upper]
        inner = np.clip(rho, REPAIR_FLOOR - 1, 1 - REPAIR_FLOOR)
        value, slope, _ = maps.evaluate(i, j, inner, 1e-9)
        values, slopes = np.eye(len(block)), np.eye(len(block))
        put(values, *upper, value + slope * (rho - inner))
        put(slopes, *upper, slope)
        return values, slopes

    with progress("Finding the nearest valid matrix") as bar:
        start = plain(gaussian, REPAIR_FLOOR, bar.update)
    best, _ = weighted(mapping, target, weights, start, REPAIR_FLOOR, 1e-8 if len(block) <= 60 else 1e-5)
    return min(best, start[0], key=lambda matrix: np.sum(weights * (mapping(matrix)[0] - target) ** 2))
