"""Errors and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from numpy.typing import NDArray

#: The top-level modules whose lines a warning does not point at. `functools` stands between a user
#: and a cached property.
_INNER_MODULES = ("ot_norta", "ot_norta_adapters", "functools")


class NortaError(ValueError):
    """Bad input, or a problem with no solution. The message names the cause and a remedy."""


class InfeasibleCorrelationError(NortaError):
    """No joint law of the kind asked for has this correlation."""


class ConvergenceError(NortaError):
    """A search ended without an answer that can be trusted.

    Attributes
    ----------
    inputs, outputs : ndarray or None
        The evaluations that an analysis had made by then.
    """

    inputs: NDArray[Any] | None = None
    outputs: NDArray[Any] | None = None


class StoreError(NortaError):
    """A store cannot be used. As a `ConvergenceError` does, it holds the evaluations so far."""

    inputs: NDArray[Any] | None = None
    outputs: NDArray[Any] | None = None


class ModelError(NortaError):
    """The user's function raised, or returned something unusable.

    Attributes
    ----------
    row : int or None
        The position of the input at fault among all inputs of the analysis, counted from 0.
    point : ndarray or None
        That input.
    inputs, outputs : ndarray
        Every evaluation of the call that succeeded, so that none need be paid for again.
    """

    def __init__(
        self,
        message: str,
        row: int | None,
        point: NDArray[Any] | None,
        inputs: NDArray[Any],
        outputs: NDArray[Any],
    ) -> None:
        super().__init__(message)
        self.row = row
        self.point = point
        self.inputs = inputs
        self.outputs = outputs

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.row, self.point, self.inputs, self.outputs)


class ExecutorError(ModelError):
    """The executor failed, not the function. So no analysis may take it for a bad point."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than usual. The message gives an estimate of the error."""


class RepairWarning(UserWarning):
    """The model's correlation is not the target, because the target cannot be had."""


_held: ContextVar[list[str] | None] = ContextVar("held accuracy warnings", default=None)


@contextmanager
def holding_accuracy_warnings() -> Iterator[list[str]]:
    """Collect this thread's accuracy warnings in a list, and leave the process's filters alone."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the first line of the call stack that lies outside this project."""
    held = _held.get()
    if held is not None and category is AccuracyWarning:
        held.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and _is_inner(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def _is_inner(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__", "")
    return module.partition(".")[0] in _INNER_MODULES
