"""A limit state over standard space, and its bridge to OpenTURNS' algorithms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.analysis.space import Space
from ot_norta.runs.evaluator import Evaluator
from ot_norta.support.types import Array


class LimitState:
    """G(u) = g(x(u)). Derivatives are central differences in the normal scores, which have no units."""

    def __init__(self, space: Space, evaluate: Evaluator, step: float) -> None:
        self.space, self.evaluate, self.step, self.d = space, evaluate, step, len(space.names)
        self._values: dict[bytes, float] = {}
        self._gradients: dict[bytes, tuple[Array, Array]] = {}
        self._raised: list[BaseException] = []
        #: How often g was exactly 0.
        self.zeros = 0

    def __call__(self, u: Array, draws: int = 0) -> Array:
        values = self.evaluate(self.space.from_standard(u, draws))[:, 0]
        self.zeros += int(np.count_nonzero(values == 0))
        return values

    def value(self, u: Array) -> float:
        """G at one point."""
        if u.tobytes() not in self._values:
            self._values[u.tobytes()] = float(self(u[None])[0])
        return self._values[u.tobytes()]

    def gradients(self, u: Array) -> tuple[Array, Array]:
        """The gradient at one point, by u and by the scores z. It costs 2 d calls."""
        if u.tobytes() not in self._gradients:
            steps = np.vstack([np.eye(self.d), -np.eye(self.d)]) * self.step
            values = self.evaluate(self._around(self.space.scores(u[None]), self.step))[:, 0]
            by_score = (values[: self.d] - values[self.d :]) / (2 * self.step)
            moved = self.space.scores(u + steps) @ by_score
            self._gradients[u.tobytes()] = (
                (moved[: self.d] - moved[self.d :]) / (2 * self.step),
                by_score,
            )
        return self._gradients[u.tobytes()]

    def _around(self, z: Array, step: float) -> Array:
        """The points one step up in each score, then one step down."""
        center, up, down = self.space.values(np.vstack([z, z + step, z - step]))
        own = np.eye(self.d, dtype=bool)
        return np.vstack([np.where(own, up, center), np.where(own, down, center)])

    def relayed(self, function: Callable[[Array], Any]) -> Callable[[Any], Any]:
        """A callback for OpenTURNS, whose exceptions `running` can raise again as they were."""

        def callback(argument: Any) -> Any:
            try:
                return function(np.array(argument))
            except BaseException as error:
                self._raised.append(error)
                raise

        return callback

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run OpenTURNS code without its log, and let through what a callback raised."""
        flags = ot.Log.Flags()
        ot.Log.Show(ot.Log.NONE)
        try:
            yield
        finally:
            ot.Log.Show(flags)
            if self._raised:
                error, self._raised = self._raised[0], []
                raise error from error.__cause__

    def standard_event(self, function: Callable[[Array], Array]) -> Any:
        """The event function(U) < 0 of a standard normal vector."""
        wrapped = ot.PythonFunction(
            self.d, 1, func_sample=self.relayed(lambda u: function(u)[:, None])
        )
        return self._failure(wrapped, ot.Normal(self.d), np.ones(self.d))

    def physical_event(self, u: Array) -> Any:
        """The event g(X) < 0, with difference steps that suit each variable near the point u."""
        function = ot.PythonFunction(self.d, 1, func_sample=self.relayed(self.evaluate))
        function.setInputDescription(list(self.space.names))
        z = self.space.scores(u[None])
        center, up, down = self.space.values(np.vstack([z, z + 1e-2, z - 1e-2]))
        unit = np.minimum(up - center, center - down) / 1e-2
        return self._failure(function, self.space.joint, np.where(unit > 0, unit, 1.0))

    def _failure(self, function: Any, distribution: Any, unit: Array) -> Any:
        function.setGradient(
            ot.CenteredFiniteDifferenceGradient(unit * self.step, function.getEvaluation())
        )
        function.setHessian(
            ot.CenteredFiniteDifferenceHessian(
                unit * max(self.step, 1e-3), function.getEvaluation()
            )
        )
        return ot.ThresholdEvent(
            ot.CompositeRandomVector(function, ot.RandomVector(distribution)), ot.Less(), 0.0
        )
