"""Checks on arguments, with errors that name the value and a remedy."""

import difflib
import numbers
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.errors import NortaError
from ot_norta.support.types import Array, Seed


def as_correlations(name: str, values: ArrayLike) -> Array:
    """An array of values from -1 to 1."""
    array = as_floats(name, values)
    if not (np.abs(array) <= 1).all():
        raise NortaError(
            f"{name}={array[~(np.abs(array) <= 1)][0]} is not a correlation. Give a value from -1 to 1."
        )
    return array


def suggestion(word: Any, options: Collection[str]) -> str:
    """A sentence that offers the closest option, or lists them."""
    lowered = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), lowered, n=1)
    return (
        f"Did you mean {lowered[close[0]]!r}?"
        if close
        else f"Choose from {listing(list(options), 20)}."
    )


def listing(names: Sequence[Any], most: int = 8) -> str:
    """Quoted names, cut short when there are many."""
    text = ", ".join(repr(name) for name in names[:most])
    return text + (f" and {len(names) - most} more" if len(names) > most else "")


def check_choice(name: str, value: Any, options: Collection[str]) -> None:
    """Refuse a value that is not one of the options."""
    if not isinstance(value, str) or value not in options:
        raise NortaError(f"{name}={value!r} is not known. {suggestion(value, options)}")


def check_count(name: str, value: Any, least: int = 1, most: float = np.inf) -> int:
    """A whole number within limits. A float such as 1e6 counts."""
    whole = (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and float(value).is_integer()
    )
    if not (whole and least <= value <= most):
        limits = f"of at least {least}" if most == np.inf else f"from {least} to {most:,}"
        raise NortaError(f"{name}={value!r} must be a whole number {limits}.")
    return int(value)


def check_number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """A finite number strictly between limits."""
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and low < float(value) < high
    ):
        limits = (
            f" above {low:g}" * (low > -np.inf)
            + " and" * bool(np.isfinite(high - low))
            + f" below {high:g}" * (high < np.inf)
        )
        raise NortaError(f"{name}={value!r} must be a finite number{limits}.")
    return float(value)


def as_floats(name: str, values: Any) -> Array:
    """A float array, in which a masked or missing cell is NaN. It may share memory with the input."""
    try:
        if hasattr(values, "to_numpy") and hasattr(values, "isna"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds values of type {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise NortaError(f"{name} must be a regular array of real numbers ({error}).") from None


def as_points(name: str, values: Any, names: Sequence[str]) -> tuple[Array, bool]:
    """Points as an (n, d) array, and whether a single one was given. Labelled columns go by name."""
    labels = [str(label) for label in getattr(values, "columns", ())]
    points = as_floats(name, values)
    if sorted(labels) == sorted(names):
        points = points[:, [labels.index(each) for each in names]]
    elif set(labels) & set(names):
        raise NortaError(
            f"{name} has the columns {listing(labels)}. Give exactly {listing(names)}."
        )
    single = points.ndim < 2
    shape, points = points.shape, np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] != len(names):
        raise NortaError(
            f"{name} has shape {shape}. Give one row per point and {len(names)} columns."
        )
    if np.isnan(points).any():
        row, column = np.argwhere(np.isnan(points))[0]
        raise NortaError(
            f"{name} is NaN in row {row} for {names[column]!r}. Remove or fill that row."
        )
    return points, single


def generator(rng: Seed) -> np.random.Generator:
    """The generator for a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise NortaError(
            f"rng={rng!r} must be a non-negative whole number or a numpy.random.Generator."
        ) from None


def read_only(array: Array) -> Array:
    """The same array, locked."""
    array.flags.writeable = False
    return array


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the subject in front of any `NortaError` raised inside."""
    try:
        yield
    except NortaError as error:
        error.args = (f"{subject}: {error}",)
        raise


#: One matrix of this size takes 800 MB, and a model holds five.
MAX_DIMENSION = 10_000


def check_dimension(d: int) -> None:
    """Refuse a problem that would exhaust memory."""
    if d > MAX_DIMENSION:
        raise NortaError(
            f"{d:,} variables are more than the limit of {MAX_DIMENSION:,}. Split them into independent groups."
        )
