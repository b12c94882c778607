"""Errors and warnings."""

from typing import Any

from ot_norta_adapters.errors import AccuracyWarning, NortaError, warn
from ot_norta_adapters.normal import Array

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "InfeasibleCorrelationError",
    "ModelError",
    "NortaError",
    "RepairWarning",
    "warn",
]


class InfeasibleCorrelationError(NortaError):
    """No joint law of the kind asked for has this correlation."""


class ConvergenceError(NortaError):
    """A search ended without an answer that can be trusted."""


class ModelError(NortaError):
    """The user's function raised, or returned something unusable.

    Attributes
    ----------
    row : int or None
        The position of the input at fault among all inputs of the analysis, counted from 0.
    point : ndarray or None
        That input.
    inputs, outputs : ndarray
        The evaluations that succeeded, so that they need not be paid for again.
    """

    def __init__(self, message: str, row: int | None, point: Array | None, inputs: Array, outputs: Array) -> None:
        super().__init__(message)
        self.row, self.point, self.inputs, self.outputs = row, point, inputs, outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.row, self.point, self.inputs, self.outputs)


class RepairWarning(UserWarning):
    """The model's correlation is not the target, because the target cannot be had."""
