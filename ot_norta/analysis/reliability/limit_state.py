"""A limit state as a function over standard space."""

from typing import NamedTuple

import numpy as np

from ot_norta.runs.evaluator import Evaluator
from ot_norta.sampling.joint import JointLaw, values_at_scores, values_at_standard
from ot_norta.support.types import Array


class Gradients(NamedTuple):
    """A limit state's slopes at one point."""

    #: Along the independent standard variables u.
    by_standard: Array
    #: Along the variables' own normal scores z.
    by_score: Array


class LimitState:
    """G(u) = g(x(u)). A value or a gradient at one point is paid for once.

    Derivatives are central differences of size `step` in the normal scores, which have no units.
    """

    def __init__(self, law: JointLaw, evaluate: Evaluator, step: float) -> None:
        self.law = law
        self.evaluate = evaluate
        self.step = step
        self.d = len(law.names)
        #: How often g was exactly 0.
        self.zeros = 0
        self._values: dict[bytes, float] = {}
        self._gradients: dict[bytes, Gradients] = {}

    def __call__(self, u: Array, draws: int = 0) -> Array:
        """G at many points, of `draws` in all."""
        values = self.evaluate(values_at_standard(self.law, u, draws))[:, 0]
        self.zeros += int(np.count_nonzero(values == 0))
        return values

    def value(self, u: Array) -> float:
        """G at one point."""
        key = u.tobytes()
        if key not in self._values:
            self._values[key] = float(self(u[None])[0])
        return self._values[key]

    def fails_at_median(self) -> bool:
        """Whether the origin of standard space fails."""
        return self.value(np.zeros(self.d)) < 0

    def gradients(self, u: Array) -> Gradients:
        """The slopes at one point, at 2 d calls."""
        key = u.tobytes()
        if key not in self._gradients:
            by_score = self._slopes(self.evaluate(self._neighbours(u))[:, 0])
            # The chain rule. The copula's map is cheap, so it too is differentiated by differences.
            steps = np.vstack([np.eye(self.d), -np.eye(self.d)]) * self.step
            by_standard = self._slopes(self.law.copula.to_scores(u + steps) @ by_score)
            self._gradients[key] = Gradients(by_standard, by_score)
        return self._gradients[key]

    def values_around(self, u: Array, step: float) -> Array:
        """Three rows: the variables' values at u, with all scores a step up, and a step down."""
        z = self.law.copula.to_scores(u[None])
        return values_at_scores(self.law, np.vstack([z, z + step, z - step]))

    def _neighbours(self, u: Array) -> Array:
        """The d points with one score a step up, and then the d with one score a step down."""
        center, up, down = self.values_around(u, self.step)
        moved = np.eye(self.d, dtype=bool)
        return np.vstack([np.where(moved, up, center), np.where(moved, down, center)])

    def _slopes(self, at_neighbours: Array) -> Array:
        return (at_neighbours[: self.d] - at_neighbours[self.d :]) / (2 * self.step)
