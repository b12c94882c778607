"""Lets OpenTURNS' algorithms call a limit state, and lets its errors come back unchanged."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.support.types import Array, OpenTURNSObject

#: A second difference divides rounding errors by the square of its step, so it needs a wider one.
_LEAST_HESSIAN_STEP = 1e-3
#: The step in score over which a variable's own unit, dx/dz, is measured.
_UNIT_STEP = 1e-2


class Bridge:
    """OpenTURNS' events for one limit state. Run its algorithms on them inside `running`."""

    def __init__(self, state: LimitState) -> None:
        self._state = state
        self._raised: list[BaseException] = []

    def relayed(self, function: Callable[[Array], Any]) -> Callable[[Any], Any]:
        """A callback on arrays. OpenTURNS turns its exceptions into text, so they are kept here."""

        def callback(argument: Any) -> Any:
            try:
                return function(np.array(argument))
            except BaseException as error:
                self._raised.append(error)
                raise

        return callback

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run OpenTURNS code without its log, and raise again what a callback raised."""
        flags = ot.Log.Flags()
        ot.Log.Show(ot.Log.NONE)
        try:
            yield
        finally:
            ot.Log.Show(flags)
            if self._raised:
                error = self._raised[0]
                self._raised.clear()
                raise error from error.__cause__

    def standard_event(self, function: Callable[[Array], Array]) -> OpenTURNSObject:
        """The event function(U) < 0 of a standard normal vector."""
        d = self._state.d
        native = ot.PythonFunction(d, 1, func_sample=self.relayed(lambda u: function(u)[:, None]))
        return self._event(native, ot.Normal(d), units=np.ones(d))

    def physical_event(self, joint: OpenTURNSObject, u: Array) -> OpenTURNSObject:
        """The event g(X) < 0, with difference steps that suit each variable near the point u."""
        state = self._state
        native = ot.PythonFunction(state.d, 1, func_sample=self.relayed(state.evaluate))
        native.setInputDescription(list(state.law.names))
        center, up, down = state.values_around(u, _UNIT_STEP)
        # The shorter side keeps the steps inside a bounded law. A constant can take any unit.
        units = np.minimum(up - center, center - down) / _UNIT_STEP
        return self._event(native, joint, units=np.where(units > 0, units, 1.0))

    def _event(self, function: Any, distribution: OpenTURNSObject, units: Array) -> OpenTURNSObject:
        step = self._state.step
        evaluation = function.getEvaluation()
        function.setGradient(ot.CenteredFiniteDifferenceGradient(units * step, evaluation))
        hessian_steps = units * max(step, _LEAST_HESSIAN_STEP)
        function.setHessian(ot.CenteredFiniteDifferenceHessian(hessian_steps, evaluation))
        output = ot.CompositeRandomVector(function, ot.RandomVector(distribution))
        return ot.ThresholdEvent(output, ot.Less(), 0.0)
