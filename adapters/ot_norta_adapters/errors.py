"""The error and the warning that both packages raise. Users import them from ``ot_norta``."""

import sys
import warnings
from types import FrameType


class NortaError(ValueError):
    """Bad input, or a problem with no solution. The message names the cause and a remedy."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than usual. The message gives an estimate of the error."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the first line of the call stack that lies outside this project."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("ot_norta", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
