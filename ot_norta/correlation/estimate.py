"""The marginals and correlations of a table of observations."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import stats

from ot_norta.correlation.inputs import first_entry
from ot_norta.correlation.maps.measures import MEASURES, Measure
from ot_norta.errors import NortaError
from ot_norta.frameworks import framework_labels
from ot_norta.marginals.empirical import empirical
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import about, as_floats, check_choice, check_dimension
from ot_norta.support.names import default_names
from ot_norta.support.types import Array, TableLike

#: Two rows always have a correlation of ±1, so an estimate takes at least this many.
_LEAST_ROWS = 3
#: An error message lists this many columns, to stay readable.
_COLUMNS_LISTED = 8


class _Column(NamedTuple):
    name: str
    values: Array


def read_columns(table: TableLike, what: str) -> tuple[tuple[str, ...] | None, Array]:
    """The names and (n, d) values of an array, a DataFrame, an OpenTURNS sample or a mapping.

    The names are None unless each column has one of its own. `what` is the subject of any error.
    """
    if _has_named_columns(table):
        columns = _named_columns(cast(Mapping[object, object], table).items(), what)
        names = tuple(column.name for column in columns)
        values = np.column_stack([column.values for column in columns])
    else:
        names = framework_labels(table)
        values = as_floats(what, table)

    if values.ndim != 2 or values.shape[1] == 0:
        raise NortaError(
            f"{what} has shape {values.shape}. "
            "Give one row per observation and one column per variable."
        )
    d = values.shape[1]
    check_dimension(d)
    if len(set(names) - {""}) != d:
        return None, values
    return names, values


def _has_named_columns(table: object) -> bool:
    """Whether a table is a mapping, or a DataFrame, whose `items` are likewise its columns."""
    return isinstance(table, Mapping) or (hasattr(table, "columns") and hasattr(table, "items"))


def _named_columns(items: Iterable[tuple[object, object]], what: str) -> list[_Column]:
    """Columns of floats, checked to have one length and different names."""
    columns = [
        _Column(str(name), as_floats(f"The column {name!r}", values)) for name, values in items
    ]
    names_differ = len({column.name for column in columns}) == len(columns)
    one_shape = len({column.values.shape for column in columns}) == 1
    all_flat = all(column.values.ndim == 1 for column in columns)
    if not (names_differ and one_shape and all_flat):
        shapes = ", ".join(
            f"{column.name!r} {column.values.shape}" for column in columns[:_COLUMNS_LISTED]
        )
        raise NortaError(
            f"{what} needs columns of one length with different names. It has: {shapes or 'none'}."
        )
    return columns


def estimate_model(
    table: TableLike, smooth: bool, measure: Measure, complete: bool
) -> tuple[dict[str, Marginal], Array]:
    """The empirical marginals and the pairwise correlations of a table, where NaN is missing.

    A correlation that cannot be estimated is NaN if `complete` is true, and otherwise raises.
    """
    check_choice("measure", measure, MEASURES)
    labels, values = read_columns(table, "The table")
    names = labels or default_names(values.shape[1])

    marginals = {}
    for name, column in zip(names, values.T):
        with about(f"Column {name!r}"):
            marginals[name] = _column_marginal(column, smooth)

    target = pairwise_correlation(values, measure)
    if not complete:
        _check_all_estimated(target, names)
    return marginals, target


def _column_marginal(column: Array, smooth: bool) -> Marginal:
    infinite = np.isinf(column)
    if infinite.any():
        raise NortaError(
            f"The data are infinite in row {np.argmax(infinite)}. Correct it, or mark it as NaN."
        )
    return empirical(column[~np.isnan(column)], smooth=smooth)


def _check_all_estimated(target: Array, names: Sequence[str]) -> None:
    unknown = np.isnan(target)
    if unknown.any():
        i, j = first_entry(unknown)
        raise NortaError(
            f"The columns {names[i]!r} and {names[j]!r} have fewer than three rows in common, "
            "or one is constant in those, so their correlation is unknown. "
            'Pass missing="complete" to fill it in.'
        )


def standardised(values: Array, measure: str) -> Array:
    """Columns with mean 0 and length 1, whose inner products are correlations.

    They come from the mid-ranks for Spearman's measure, and otherwise from the values.
    """
    # Taking off the first row keeps the digits of data that lie far from 0.
    columns = stats.rankdata(values, axis=0) if measure == "spearman" else values - values[0]
    columns = columns - columns.mean(axis=0)
    # Scaled first, so that the squares in the norm can neither overflow nor underflow.
    columns /= np.abs(columns).max(axis=0)
    return columns / np.linalg.norm(columns, axis=0)


def sample_correlation(values: Array, measure: str) -> Array:
    """Pearson's or Spearman's matrix of a table with no missing cell."""
    columns = standardised(values, measure)
    matrix = np.clip(columns.T @ columns, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def pairwise_correlation(values: Array, measure: Measure) -> Array:
    """Each pair's correlation over the rows that have both, or NaN if those cannot give one."""
    present = ~np.isnan(values)
    if present.all() and measure != "kendall":
        return sample_correlation(values, measure)

    matrix = np.eye(values.shape[1])
    for i, j in zip(*np.triu_indices(len(matrix), 1)):
        shared_rows = values[:, [i, j]][present[:, i] & present[:, j]]
        matrix[i, j] = matrix[j, i] = _pair_correlation(shared_rows, measure)
    return matrix


def _pair_correlation(rows: Array, measure: Measure) -> float:
    """The correlation of two columns. NaN if they are too short, or one is constant."""
    if len(rows) < _LEAST_ROWS or not np.ptp(rows, axis=0).all():
        return np.nan
    if measure == "kendall":
        return stats.kendalltau(rows[:, 0], rows[:, 1]).statistic
    return sample_correlation(rows, measure)[0, 1]
