"""Correlations of a table of observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from ot_norta.correlation.maps.measures import MEASURES, Measure
from ot_norta.errors import NortaError
from ot_norta.frameworks import framework_labels
from ot_norta.marginals.empirical import empirical
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import about, as_floats, check_choice, check_dimension
from ot_norta.support.names import default_names
from ot_norta.support.types import Array


def read_columns(table: Any, what: str) -> tuple[tuple[str, ...] | None, Array]:
    """The names, if it has any, and the (n, d) values of an array, DataFrame, OpenTURNS sample or mapping."""
    if isinstance(table, Mapping) or (hasattr(table, "columns") and hasattr(table, "items")):
        columns = [
            (str(name), as_floats(f"The column {name!r}", column)) for name, column in table.items()
        ]
        names = tuple(name for name, _ in columns)
        if (
            len(set(names)) < len(names)
            or len({column.shape for _, column in columns}) != 1
            or columns[0][1].ndim != 1
        ):
            shapes = ", ".join(f"{name!r} {column.shape}" for name, column in columns[:8]) or "none"
            raise NortaError(
                f"{what} needs columns of one length with different names. It has: {shapes}."
            )
        values = np.column_stack([column for _, column in columns])
    else:
        names, values = (
            framework_labels(table),
            as_floats(what, table),
        )
    if values.ndim != 2 or not values.shape[1]:
        raise NortaError(
            f"{what} has shape {values.shape}. Give one row per observation and one column per variable."
        )
    check_dimension(values.shape[1])
    return (names if len(set(names) - {""}) == values.shape[1] else None), values


def estimate_model(
    table: Any, smooth: bool, measure: Measure, complete: bool
) -> tuple[dict[str, Marginal], Array]:
    """The empirical marginals and the pairwise correlations of a table."""
    check_choice("measure", measure, MEASURES)
    labels, values = read_columns(table, "The table")
    names, marginals = labels or default_names(values.shape[1]), {}
    for name, column in zip(names, values.T):
        with about(f"Column {name!r}"):
            if np.isinf(column).any():
                raise NortaError(
                    f"The data are infinite in row {np.argmax(np.isinf(column))}. Correct it, or mark it as NaN."
                )
            marginals[name] = empirical(column[~np.isnan(column)], smooth=smooth)
    target = pairwise_correlation(values, measure)
    if np.isnan(target).any() and not complete:
        i, j = np.argwhere(np.isnan(target))[0]
        raise NortaError(
            f"The columns {names[i]!r} and {names[j]!r} have fewer than three rows in common, or one "
            "is constant in those, "
            'so their correlation is unknown. Pass missing="complete" to fill it in.'
        )
    return marginals, target


def standardised(values: Array, measure: str) -> Array:
    """Columns with mean 0 and length 1, of the values or their mid-ranks, whose products are correlations."""
    scores = stats.rankdata(values, axis=0) if measure == "spearman" else values - values[0]
    scores = scores - scores.mean(axis=0)
    scores /= np.abs(scores).max(axis=0)
    return scores / np.linalg.norm(scores, axis=0)


def sample_correlation(values: Array, measure: str) -> Array:
    """Pearson's or Spearman's matrix of a full table."""
    scores = standardised(values, measure)
    matrix = np.clip(scores.T @ scores, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def pairwise_correlation(values: Array, measure: Measure) -> Array:
    """Each pair's correlation over the rows that have both. NaN where under three do, or one is constant there."""
    present = ~np.isnan(values)
    if present.all() and measure != "kendall":
        return sample_correlation(values, measure)
    matrix = np.eye(values.shape[1])
    for i, j in zip(*np.triu_indices(len(matrix), 1)):
        both = values[:, [i, j]][present[:, i] & present[:, j]]
        if len(both) < 3 or not np.ptp(both, axis=0).all():
            value = np.nan
        else:
            value = (
                stats.kendalltau(*both.T).statistic
                if measure == "kendall"
                else sample_correlation(both, measure)[0, 1]
            )
        matrix[i, j] = matrix[j, i] = value
    return matrix
