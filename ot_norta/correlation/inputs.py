"""The forms in which users give a correlation matrix or its weights, read into one checked array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.support.checks import as_floats
from ot_norta.support.names import match_names, pair_positions
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array


@dataclass(frozen=True, repr=False, eq=False)
class LabelledMatrix(Printable):
    """A matrix read from a file. Its names meet a model's in any order, case or spacing.

    Attributes
    ----------
    matrix : ndarray
    names : tuple of str, or None if the file has no labels
    """

    matrix: Array
    names: tuple[str, ...] | None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def _table(self) -> Table:
        names = self.names or [str(k + 1) for k in range(len(self.matrix))]
        rows = [(name, *row[:8]) for name, row in zip(names, self.matrix)]
        return Table(f"Correlation matrix of {len(names)} variables", ("", *names[:8]), rows)


def labels_of(given: Any) -> Sequence[Any]:
    """The names that a matrix or table carries, if any."""
    if isinstance(given, LabelledMatrix):
        return given.names or ()
    return list(getattr(given, "columns", ()))


def read_symmetric(given: Any, names: Sequence[str], what: str, unlisted: float) -> Array:
    """A new symmetric array, which may hold NaN. Pairs that a mapping leaves out take `unlisted`."""
    d = len(names)
    if isinstance(given, Mapping):
        return _from_pairs(given, names, what, unlisted)
    matrix = as_floats(what, given)
    if matrix.ndim == 0 and given is not None:
        matrix = np.full((d, d), matrix)
        np.fill_diagonal(matrix, 1)
        return matrix
    if isinstance(given, LabelledMatrix) and given.names:
        order = match_names(given.names, names, what, exact=False)
        matrix = matrix[np.ix_(order, order)]
    elif hasattr(given, "columns") and hasattr(given, "index"):
        rows, columns = (
            _axis_order(list(axis), names, what) for axis in (given.index, given.columns)
        )
        rows, columns = rows or columns, columns or rows  # one labelled side speaks for both
        if rows and matrix.shape == (d, d):
            matrix = matrix[np.ix_(rows, columns)]
    if matrix.shape != (d, d):
        raise NortaError(
            f"{what} has shape {matrix.shape}, but there are {d} variables. Give a {d} × {d} matrix."
        )
    with np.errstate(invalid="ignore"):
        uneven = np.abs(matrix - matrix.T) > rounding(given) * np.maximum(np.abs(matrix), 1)
    uneven |= np.isnan(matrix) != np.isnan(matrix.T)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise NortaError(
            f"{what} is not symmetric: it has {matrix[i, j]:.12g} for ({names[i]!r}, {names[j]!r}) and "
            f"{matrix[j, i]:.12g} for ({names[j]!r}, {names[i]!r}). Give both the same value.".replace(
                " nan ", " NaN "
            )
        )
    return (matrix + matrix.T) / 2


def rounding(given: Any) -> float:
    """How far an entry may stray through rounding alone."""
    return 1e-6 if getattr(given, "dtype", None) == np.float32 else 1e-9


def _axis_order(labels: list[Any], names: Sequence[str], what: str) -> list[int]:
    """The order of one side of a DataFrame, or nothing if it has only pandas' row numbers."""
    if labels == list(range(len(labels))) and set(map(str, labels)) != set(names):
        return []
    return match_names([str(label) for label in labels], names, what)


def _from_pairs(
    given: Mapping[Any, Any], names: Sequence[str], what: str, unlisted: float
) -> Array:
    matrix = np.full((len(names), len(names)), unlisted)
    np.fill_diagonal(matrix, 1)
    positions, seen = {name: k for k, name in enumerate(names)}, set()
    for key, value in given.items():
        i, j = pair_positions(key, positions, what)
        number = as_floats(f"{what} of {key!r}", value)
        if number.ndim:
            raise NortaError(f"{what} of {key!r} is {value!r}. Give one number.")
        if (i, j) in seen and not np.array_equal(matrix[i, j], number, equal_nan=True):
            raise NortaError(
                f"{what} gives {names[i]!r} and {names[j]!r} both {matrix[i, j]:g} and {number:g}. Keep one."
            )
        matrix[i, j] = matrix[j, i] = number
        seen |= {(i, j), (j, i)}
    return matrix


def read_target(
    given: Any, names: Sequence[str], *, complete: bool | None = None, what: str = "The correlation"
) -> Array:
    """A symmetric matrix with a unit diagonal and entries from -1 to 1.

    Unknown entries stay NaN if `complete` is true, and otherwise raise. None means that the caller has no such option.
    """
    matrix = read_symmetric(given, names, what, np.nan if complete else 0.0)
    slack = rounding(given)
    off = np.flatnonzero(~(np.abs(np.diag(matrix) - 1) <= slack))
    if len(off):
        raise NortaError(
            f"{what} of {names[off[0]]!r} with itself is {matrix[off[0], off[0]]:.12g}, and must be 1. "
            "If this is a covariance matrix, divide it by the standard deviations."
        )
    if not complete and np.isnan(matrix).any():
        i, j = np.argwhere(np.isnan(matrix))[0]
        option = ', or pass missing="complete" to fill it in' if complete is False else ""
        raise NortaError(
            f"{what} between {names[i]!r} and {names[j]!r} is NaN. Give it a value{option}."
        )
    if (np.abs(matrix) > 1 + slack).any():
        i, j = np.argwhere(np.abs(matrix) > 1 + slack)[0]
        raise InfeasibleCorrelationError(
            f"{what} between {names[i]!r} and {names[j]!r} is {matrix[i, j]:.12g}. Give a value from -1 to 1."
        )
    np.fill_diagonal(matrix, 1)
    return np.clip(matrix, -1, 1, out=matrix)


def read_weights(given: Any, names: Sequence[str]) -> Array | None:
    """Non-negative weights, 1 for the pairs that a mapping leaves out."""
    if given is None:
        return None
    weights = read_symmetric(given, names, "The weight matrix", 1.0)
    np.fill_diagonal(weights, 0)
    bad = ~((weights >= 0) & (weights < np.inf))
    if bad.any():
        i, j = np.argwhere(bad)[0]
        raise NortaError(
            f"The weight of {names[i]!r} and {names[j]!r} is {weights[i, j]:g}. Give a finite number, 0 or more."
        )
    if len(names) > 1 and not weights.any():
        raise NortaError(
            "All weights are 0, so any matrix would do. Give some entries a positive weight."
        )
    return weights
