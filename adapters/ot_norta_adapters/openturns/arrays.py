"""OpenTURNS' containers to and from arrays, and the object behind one of its interfaces."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.support.types import Array

#: Stands in for an infinite argument, which not every OpenTURNS distribution takes.
_HUGE = 1e300


def implementation(distribution: Any) -> Any:
    """The object of its own class behind an ``ot.Distribution``.

    One that is written in Python has none to give, and is returned as it is.
    """
    inner = distribution.getImplementation()
    return inner if hasattr(inner, "getClassName") else distribution


def on_column(method: Callable[[Any], Any], x: Array) -> Array:
    """Apply a one-dimensional distribution's method to many values in one call."""
    if not len(x):
        return np.empty(0)
    finite = np.clip(np.nan_to_num(x), -_HUGE, _HUGE)
    return np.array(method(ot.Sample(finite[:, None]))).ravel()


def quantiles(distribution: Any, p: Array) -> Array:
    """A one-dimensional distribution's own quantiles."""
    return np.array([distribution.computeQuantile(float(each))[0] for each in p])


def interval_ends(interval: Any) -> tuple[float, float]:
    """The ends of a one-dimensional interval.

    OpenTURNS keeps a finite number for an infinite one.
    """
    low = interval.getLowerBound()[0] if interval.getFiniteLowerBound()[0] else -np.inf
    high = interval.getUpperBound()[0] if interval.getFiniteUpperBound()[0] else np.inf
    return low, high


def symmetric(kind: type, matrix: Array) -> Any:
    """A symmetric array as one of OpenTURNS' matrix classes."""
    return kind(len(matrix), ot.Point(np.array(matrix, dtype=float).ravel()))
