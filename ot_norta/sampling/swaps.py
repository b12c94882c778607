"""Brings a sample's correlation to a target by permuting its columns: passes over all ranks, then swaps of pairs.

A sample is held as scores: columns of mean 0 and length 1, so that XᵀX is its correlation matrix.
"""

import numpy as np

from ot_norta.support.types import Array

_CANDIDATES = 192
_OFFSETS = 4


def arranged(ordered: Array, keys: Array) -> Array:
    """The sorted columns of `ordered`, each put in the order of its column of `keys`."""
    result = np.empty(ordered.shape, order="F")
    for column, values, key in zip(result.T, ordered.T, keys.T):
        column[key.argsort()] = values
    return result


def root(matrix: Array) -> Array:
    """The symmetric square root of a matrix's positive part."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _with_correlation(scores: Array, factor: Array) -> Array:
    """The matrix nearest to `scores` whose correlation is factor², as far as its rank allows."""
    turned = scores @ factor
    values, vectors = np.linalg.eigh(turned.T @ turned)
    keep = values > 1e-13 * values[-1]
    return turned @ ((vectors[:, keep] / np.sqrt(values[keep])) @ vectors[:, keep].T @ factor)


def _misfit(scores: Array, target: Array) -> float:
    return float(np.sum((scores.T @ scores - target) ** 2))


def rank_passes(
    ordered: Array, target: Array, valid: Array, patient: bool, rng: np.random.Generator
) -> Array:
    """Start from a Gaussian arrangement, and alternate between the right correlation and the right values.

    A `patient` search is slower to settle, and better at finding rows for outliers.
    """
    n, d = ordered.shape
    noise = rng.standard_normal((n, d))
    noise = _with_correlation(noise - noise.mean(axis=0), np.eye(d))
    aim, best = valid, (np.inf, ordered)
    for _ in range(6):  # the Gaussian matrix that suits this very sample
        scores = arranged(ordered, noise @ root(aim))
        best = min(best, (_misfit(scores, target), scores), key=lambda each: each[0])
        aim = aim + valid - scores.T @ scores
    scores, factor, memory, idle = best[1], root(valid), np.zeros((n, d)), 0
    for _ in range(200 if patient else 60):
        # A move smaller than the gap between two values is lost in ranking, so part of it is carried over.
        keys = _with_correlation(scores + memory, factor) - memory
        scores = arranged(ordered, keys)
        memory = (1 if patient else 0.9) * (scores - keys)
        misfit = _misfit(scores, target)
        idle = 0 if misfit < 0.9 * best[0] else idle + 1
        best = min(best, (misfit, scores), key=lambda each: each[0])
        if idle > (60 if patient else 4):
            break
    return best[1]


def polish(
    scores: Array,
    target: Array,
    weights: Array,
    columns: Array,
    tolerance: float,
    rng: np.random.Generator,
) -> None:
    """Swap values within `columns`, in place, while that lowers Σ (weight × error)²."""
    n = len(scores)
    order = scores.argsort(axis=0).T
    errors = (target - scores.T @ scores) * weights
    # Near neighbours in rank come first, because distant swaps leave stray points in a scatter plot.
    widest, idle = max(n // 32, 2), 0
    for _ in range(400):
        if np.abs(errors[columns]).max(initial=0) <= tolerance or idle >= 6:
            return
        before = np.sum(errors[columns] ** 2)
        lengths = np.einsum("ij,ij->i", scores, scores) / scores.shape[1]
        for j in columns:
            if np.abs(errors[j]).max() > tolerance / 2:
                offsets = np.unique(
                    np.exp(rng.uniform(0, np.log(widest + 1), _OFFSETS)).astype(int)
                )
                _improve(scores, j, order[j], errors, weights[j], lengths, offsets)
        gain = 1 - np.sum(errors[columns] ** 2) / before
        if gain < 0.1 and widest < n - 1:
            widest = min(2 * widest, n - 1)
        else:
            idle = idle + 1 if gain < 0.01 else 0


def _improve(
    scores: Array,
    j: int,
    order: Array,
    errors: Array,
    weights: Array,
    lengths: Array,
    offsets: Array,
) -> None:
    """Greedy swaps in one column, whose rows by increasing value are `order`."""
    n, column, error = len(scores), scores[:, j], errors[j]
    values, pull, size = (
        column[order],
        (scores @ (error * weights))[order],
        lengths[order] * (weights @ weights),
    )
    # Swapping rows a and b changes the column's correlations by (x_b - x_a)(X_a - X_b). A rough gain picks the
    # candidates, which are then weighed exactly.
    gains = []
    for offset in offsets:
        gap = values[offset:] - values[:-offset]
        gains.append(
            gap
            * (2 * (pull[:-offset] - pull[offset:]) - 0.5 * gap * (size[offset:] + size[:-offset]))
            - (gap == 0)
        )
    rough = np.concatenate(gains)
    picks = (
        np.argpartition(-rough, _CANDIDATES)[:_CANDIDATES]
        if len(rough) > _CANDIDATES
        else np.arange(len(rough))
    )
    ends = np.cumsum(n - offsets)
    which = np.searchsorted(ends, picks, side="right")
    low = picks - ends[which] + n - offsets[which]
    high = low + offsets[which]
    moves = (scores[order[low]] - scores[order[high]]) * (
        (values[high] - values[low])[:, None] * weights
    )
    products = 2 * moves @ moves.T
    gain = 2 * moves @ error - np.diag(products) / 2
    used: set[int] = set()
    taken, least = [], max(0.02 * gain.max(), 1e-26)
    for _ in range(len(gain)):
        k = int(gain.argmax())
        if gain[k] < least:
            break
        if low[k] not in used and high[k] not in used:
            used.update((low[k], high[k]))
            taken.append(k)
            gain -= products[k]
        gain[k] = -np.inf
    low, high = low[taken], high[taken]
    order[low], order[high] = order[high], order[low]
    column[order] = values
    errors[:, j] = errors[j] = error - moves[taken].sum(axis=0)


def match(
    ordered: Array,
    target: Array,
    valid: Array,
    groups: list[Array],
    tolerance: float,
    rng: np.random.Generator,
) -> Array:
    """The best arrangement found. `valid` is the target made semidefinite, and `groups` its independent blocks."""
    n, d = ordered.shape
    weights, everything = 1 - np.eye(d), np.arange(d)
    crowded = n <= 2 * d and len(groups) > 1
    if crowded:
        # So few rows cannot make all pairs of blocks uncorrelated. The blocks themselves come first.
        weights *= 0.03
        for group in groups:
            weights[np.ix_(group, group)] = 1 - np.eye(len(group))
    # A column with few distinct values moves in coarse steps.
    coarse = np.count_nonzero(np.diff(ordered, axis=0), axis=0) < n // 4

    def error(scores: Array) -> float:
        return float(np.abs((scores.T @ scores - target) * weights).max())

    found: list[Array] = []
    for attempt in range(1 if crowded else 5 if n * d <= 10_000 else 4 if n * d <= 100_000 else 2):
        found.append(rank_passes(ordered, target, valid, attempt > 0, rng))
        polish(found[-1], target, weights, everything, tolerance, rng)
        if 0 < coarse.sum() < d and error(found[-1]) > tolerance:
            # Settle the coarse columns among themselves, then fit the rest to them.
            found.append(found[-1].copy(order="F"))
            polish(
                found[-1],
                target,
                weights * np.outer(coarse, coarse),
                everything[coarse],
                tolerance,
                rng,
            )
            polish(found[-1], target, weights, everything[~coarse], tolerance, rng)
        found = [min(found, key=error)]
        if error(found[0]) <= tolerance * (10 if attempt and n * d > 10_000 else 1):
            break
    return found[0]
