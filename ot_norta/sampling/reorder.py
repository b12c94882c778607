"""Permutes the columns of a given sample to a target correlation."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import optimize

from ot_norta.correlation.estimate import read_columns, sample_correlation, standardised
from ot_norta.correlation.inputs import labels_of, read_target
from ot_norta.correlation.matrices.nearest_correlation import nearest_correlation
from ot_norta.errors import NortaError, warn
from ot_norta.numerics.definite import blocks, cholesky, is_valid
from ot_norta.sampling import classical, swaps
from ot_norta.support.checks import check_choice, check_number, generator
from ot_norta.support.names import default_names
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed

Method = Literal["auto", "iman-conover", "ilich"]
METHODS = ("auto", "iman-conover", "ilich")


@dataclass(frozen=True, repr=False, eq=False)
class Reordering(Printable):
    """A reordered sample.

    Attributes
    ----------
    names : tuple of str
    sample : ndarray of shape (n, d)
    target, achieved_correlation : ndarray of shape (d, d)
        The achieved matrix is the sample's own.
    max_error : float
        The largest gap between the two.
    """

    names: tuple[str, ...]
    sample: Array
    target: Array
    achieved_correlation: Array
    max_error: float
    measure: str
    method: str

    def _table(self) -> Table:
        rows = [
            ("rows", len(self.sample)),
            ("variables", len(self.names)),
            ("largest error", self.max_error),
        ]
        return Table(
            f"Sample reordered to a {self.measure.capitalize()} target by {self.method!r}",
            ("", "value"),
            rows,
        )


def reorder(
    sample: Any,
    correlation: Any,
    *,
    method: Method = "auto",
    measure: Literal["pearson", "spearman"] = "pearson",
    tolerance: float | None = None,
    rng: Seed = None,
) -> Reordering:
    """Permute each column of a sample so that the sample has a target correlation.

    Each column keeps its values. The rows are then no longer independent draws.

    Parameters
    ----------
    sample : array_like of shape (n, d), or DataFrame
        It needs more rows than the largest group of correlated variables has members.
    correlation
        In any form that `Norta` takes.
    method : {"auto", "iman-conover", "ilich"}
        ``"auto"`` is by far the most accurate. The others are the published methods.
    measure : {"pearson", "spearman"}
    tolerance : float, optional
        The search stops at this error, and warns if it ends above it. By default ``"auto"`` aims at
        1e-4 and warns above 0.01, and the others warn above 0.1.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> values = np.random.default_rng(0).lognormal(size=(200, 3))
    >>> reorder(values, 0.6, rng=0).max_error < 1e-4
    True
    """
    own, values = read_columns(sample, "The sample")
    labels = own or [str(label) for label in labels_of(correlation)]
    names = tuple(labels) if len(labels) == values.shape[1] else default_names(values.shape[1])
    return reorder_named(
        values, names, read_target(correlation, names), method, measure, tolerance, generator(rng)
    )


def reorder_named(
    values: Array,
    names: Sequence[str],
    target: Array,
    method: str,
    measure: str,
    tolerance: float | None,
    rng: np.random.Generator,
) -> Reordering:
    """`reorder`, for a target that has been read."""
    check_choice("method", method, METHODS)
    check_choice("measure", measure, ("pearson", "spearman"))
    limit = (
        (0.01 if method == "auto" else 0.1)
        if tolerance is None
        else check_number("tolerance", tolerance, 0)
    )
    groups = blocks(target != 0)
    check_sample(values, names, max(map(len, groups)))
    ordered = np.sort(values, axis=0)
    scores, valid = (
        standardised(ordered, measure),
        target if is_valid(target) else nearest_correlation(target),
    )
    if method == "auto":
        keys = swaps.match(scores, target, valid, groups, 0.999 * (tolerance or 1e-4), rng)
    else:
        keys = np.empty(scores.shape)
        for group in groups if len(values) <= len(names) else [np.arange(len(names))]:
            part = scores[:, group], valid[np.ix_(group, group)]
            keys[:, group] = (
                classical.ilich(*part, tolerance or 1e-3, rng)
                if method == "ilich"
                else classical.iman_conover(*part, rng)
            )
    result = np.ascontiguousarray(swaps.arranged(ordered, keys))
    achieved = sample_correlation(result, measure)

    def reason(i: int, j: int) -> str:
        if valid is not target:
            return "The target is not positive semidefinite, so no sample has it."
        hint = "" if method == "auto" else ', or try method="auto"'
        return (
            _obstacle(ordered, scores, names, target, limit, (i, j))
            or f"Use more rows or a weaker target{hint}."
        )

    error = warn_if_missed(names, target, achieved, limit, reason)
    return Reordering(tuple(names), result, target, achieved, error, measure, method)


def _obstacle(
    ordered: Array,
    scores: Array,
    names: Sequence[str],
    target: Array,
    limit: float,
    suspects: Sequence[int],
) -> str:
    """A proof that no order of these values has the target, if one is at hand."""
    beyond = np.maximum(target - scores.T @ scores, scores.T @ scores[::-1] - target)
    if beyond.max() > limit:
        i, j = divmod(int(beyond.argmax()), len(beyond))
        low, high = scores[::-1, i] @ scores[:, j], scores[:, i] @ scores[:, j]
        return f"In any order, the values of {names[i]!r} and {names[j]!r} allow only {low:.4g} to {high:.4g}."
    factor = cholesky(target) if len(target) <= 500 else None
    if factor is None:
        return ""
    # Each row v of scores has v R⁻¹ vᵀ <= 1. An outlier may break that whatever stands beside it.
    inverse = np.linalg.inv(factor)
    for k, row in itertools.product(suspects, (-1, 0)):
        others = np.arange(len(target)) != k
        best = optimize.lsq_linear(
            inverse[:, others], -inverse[:, k] * scores[row, k], scores[[0, -1]][:, others]
        )
        if best.success and 2 * best.cost > 1:
            return (
                f"No order has this target: the value {ordered[row, k]:.6g} of {names[k]!r} lies too far out for the "
                'other columns to follow it. Use another draw, more rows, or measure="spearman".'
            )
    return ""


def check_sample(values: Array, names: Sequence[str], group_size: int) -> None:
    """Refuse a sample whose correlation is undefined, or that has too few rows."""
    if len(values) <= max(group_size, 2):
        raise NortaError(
            f"Too few rows: {len(values)} cannot carry the correlations of a group of {group_size} variables. "
            f"Give at least {max(group_size, 2) + 1}."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        kind = "NaN" if np.isnan(values[row, column]) else "infinite"
        raise NortaError(
            f"The sample is {kind} in row {row} of {names[column]!r}. Remove or fill that row."
        )
    for name, column in zip(names, values.T):
        if column.min() == column.max():
            raise NortaError(
                f"The column {name!r} is constant, all {column[0]:g}, so it has no correlation. "
                "Leave it out, or use more rows."
            )


def warn_if_missed(
    names: Sequence[str],
    target: Array,
    achieved: Array,
    limit: float,
    reason: Callable[[int, int], str],
) -> float:
    """The largest error of a sample's correlation, with a warning, and the pair's reason, if it is above the limit."""
    gaps = np.abs(achieved - target)
    i, j = divmod(int(gaps.argmax()), len(gaps))
    if gaps[i, j] > limit:
        warn(
            f"The sample misses its target by up to {gaps[i, j]:.2g}: "
            f"the best found between {names[i]!r} and {names[j]!r} "
            f"is {achieved[i, j]:.6g}, for {target[i, j]:.6g}. {reason(i, j)}"
        )
    return float(gaps[i, j])
