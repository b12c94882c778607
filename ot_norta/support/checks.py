"""Checks on arguments, with errors that name the value and a remedy."""

import difflib
import numbers
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.errors import NortaError
from ot_norta.support.types import Array, Seed

#: One matrix of this size takes 800 MB, and a model holds five.
MAX_DIMENSION = 10_000
#: A message lists this many names, which keeps it to a line or two.
_MOST_NAMES = 8
#: It lists more options, since the user has to pick one of them.
_MOST_OPTIONS = 20
#: NumPy's codes for complex numbers, durations and dates. It would cast them to meaningless floats.
_UNREAL_KINDS = "cmM"


def listing(names: Sequence[object], most: int = _MOST_NAMES) -> str:
    """Quoted names, cut short when there are many."""
    text = ", ".join(repr(name) for name in names[:most])
    if len(names) > most:
        return f"{text} and {len(names) - most} more"
    return text


def suggestion(word: object, options: Collection[str]) -> str:
    """A sentence that offers the closest option, or lists them all if none is close."""
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {listing(list(options), _MOST_OPTIONS)}."


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the subject in front of any `NortaError` raised inside."""
    try:
        yield
    except NortaError as error:
        # Changed in place, the error keeps its class, attributes and traceback.
        error.args = (f"{subject}: {error}",)
        raise


def check_choice(name: str, value: object, options: Collection[str]) -> None:
    """Refuse a value that is not one of the options."""
    if not isinstance(value, str) or value not in options:
        raise NortaError(f"{name}={value!r} is not known. {suggestion(value, options)}")


def check_count(name: str, value: object, least: int = 1, most: float = np.inf) -> int:
    """A whole number within limits. A float such as 1e6 counts, and a bool does not."""
    if _is_number(value) and float(value).is_integer() and least <= value <= most:
        return int(value)
    limits = f"of at least {least}" if most == np.inf else f"from {least} to {most:,}"
    raise NortaError(f"{name}={value!r} must be a whole number {limits}.")


def check_number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    """A finite number strictly between limits. A bool does not count."""
    if _is_number(value) and low < float(value) < high:
        return float(value)
    raise NortaError(f"{name}={value!r} must be {_describe_range(low, high)}.")


def _is_number(value: object) -> TypeGuard[float]:
    """Whether a value is a real number of Python or NumPy, other than True and False."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _describe_range(low: float, high: float) -> str:
    """Words for a number between limits, of which either may be infinite."""
    limits = []
    if low > -np.inf:
        limits.append(f"above {low:g}")
    if high < np.inf:
        limits.append(f"below {high:g}")
    if not limits:
        return "a finite number"
    return f"a finite number {' and '.join(limits)}"


def check_dimension(d: int) -> None:
    """Refuse a problem that would exhaust memory."""
    if d > MAX_DIMENSION:
        raise NortaError(
            f"{d:,} variables are more than the limit of {MAX_DIMENSION:,}. "
            "Split them into independent groups."
        )


def as_floats(name: str, values: object) -> Array:
    """A float array, with NaN for a masked or missing cell. It may share memory with the input."""
    try:
        # This recognises the types of pandas without importing it.
        if hasattr(values, "to_numpy") and hasattr(values, "isna"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in _UNREAL_KINDS:
            raise TypeError(f"it holds values of type {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise NortaError(f"{name} must be a regular array of real numbers ({error}).") from None


def as_correlations(name: str, values: ArrayLike) -> Array:
    """An array of values from -1 to 1."""
    array = as_floats(name, values)
    in_range = np.abs(array) <= 1  # false for NaN too
    if not in_range.all():
        raise NortaError(
            f"{name}={array[~in_range][0]} is not a correlation. Give a value from -1 to 1."
        )
    return array


def as_points(name: str, values: object, names: Sequence[str]) -> tuple[Array, bool]:
    """Points as an (n, d) array, and whether a single point was given.

    Columns that are labelled with the variables' names may come in any order.
    """
    given = _in_order_of_names(name, values, names)
    points = np.atleast_2d(given)
    if points.ndim != 2 or points.shape[1] != len(names):
        raise NortaError(
            f"{name} has shape {given.shape}. Give one row per point and {len(names)} columns."
        )
    if np.isnan(points).any():
        row, column = np.argwhere(np.isnan(points))[0]
        raise NortaError(
            f"{name} is NaN in row {row} for {names[column]!r}. Remove or fill that row."
        )
    return points, given.ndim < 2


def _in_order_of_names(name: str, values: object, names: Sequence[str]) -> Array:
    """The values as floats. Columns go by their labels, or by position if none names a variable."""
    labels = [str(label) for label in getattr(values, "columns", ())]
    array = as_floats(name, values)
    if sorted(labels) == sorted(names):
        return array[:, [labels.index(variable) for variable in names]]
    if set(labels) & set(names):
        raise NortaError(
            f"{name} has the columns {listing(labels)}. Give exactly {listing(names)}."
        )
    return array


def generator(rng: Seed) -> np.random.Generator:
    """The generator for a seed. A generator is passed through, and so keeps its state."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise NortaError(
            f"rng={rng!r} must be a non-negative whole number or a numpy.random.Generator."
        ) from None


def read_only(array: Array) -> Array:
    """The same array, locked against writing."""
    array.flags.writeable = False
    return array
