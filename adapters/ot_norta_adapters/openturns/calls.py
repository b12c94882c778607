"""Calls a user's ``ot.Function`` in a way that survives Ctrl-C.

During each of its calls, OpenTURNS replaces Python's handler of that signal with one that throws a
C++ exception. If the function is written in Python, that exception tears through the interpreter.
So Python's handler is put back by a first step, inside the same call.
"""

from typing import Any

import numpy as np
import openturns as ot

from ot_norta.frameworks import OPENTURNS_ERRORS, is_interruption
from ot_norta.support.signals import reclaim_ctrl_c
from ot_norta.support.types import Array


def on_rows(function: Any, x: Array) -> Array:
    """The function's outputs, of shape (n, m)."""
    points = ot.Sample(np.ascontiguousarray(x))
    try:
        return np.array(_guarded(function, points)(points))
    except OPENTURNS_ERRORS as error:
        if is_interruption(error):
            raise KeyboardInterrupt from None
        raise


def _guarded(function: Any, points: Any) -> Any:
    function = ot.Function(function)
    if repr(function.getEvaluation()).startswith("class=SymbolicEvaluation"):
        return function  # a formula runs no Python

    def restore_handler(_: object) -> Any:
        reclaim_ctrl_c()
        return points

    d = function.getInputDimension()
    return ot.ComposedFunction(function, ot.PythonFunction(d, d, func_sample=restore_handler))
