"""Why a target has no valid Gaussian matrix, and the valid one that comes nearest to it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ot_norta.correlation.maps.pair_maps import PairMaps
from ot_norta.correlation.matrices.completion import complete
from ot_norta.correlation.matrices.nearest_correlation import plain, weighted
from ot_norta.errors import InfeasibleCorrelationError
from ot_norta.numerics.definite import blocks, conflict, is_valid, least_eigenvalue
from ot_norta.numerics.pairs import set_pairs
from ot_norta.support.checks import listing
from ot_norta.support.progress import progress
from ot_norta.support.types import Array

RepairMode = Literal["auto", "always", "never"]

#: The least eigenvalue of a repaired Gaussian matrix, which both frameworks can factorise and invert.
REPAIR_FLOOR = 1e-6


def _evidence(names: Sequence[str], matrix: Array, clash: list[int] | None = None) -> str:
    clash = conflict(matrix) if clash is None else clash
    among = (
        f"; the correlations among {listing([names[k] for k in clash])} contradict one another"
        if clash
        else ""
    )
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


def _repair(
    maps: PairMaps, target: Array, gaussian: Array, weights: Array | None, stale: Array
) -> Array:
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
                filled = (
                    better
                    if better is not None and least_eigenvalue(better) > REPAIR_FLOOR / 10
                    else filled
                )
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
        set_pairs(values, *upper, value + slope * (rho - inner))
        set_pairs(slopes, *upper, slope)
        return values, slopes

    with progress("Finding the nearest valid matrix") as bar:
        start = plain(gaussian, REPAIR_FLOOR, bar.update)
    best, _ = weighted(
        mapping, target, weights, start, REPAIR_FLOOR, 1e-8 if len(block) <= 60 else 1e-5
    )
    return min(
        best, start[0], key=lambda matrix: np.sum(weights * (mapping(matrix)[0] - target) ** 2)
    )
