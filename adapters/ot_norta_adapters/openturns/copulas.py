"""OpenTURNS copulas made of independent Archimedean pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.support.types import Array

_CLASSES = {"clayton": ot.ClaytonCopula, "gumbel": ot.GumbelCopula, "frank": ot.FrankCopula}


class PairCopulas(ot.PythonDistribution):
    """A copula of d variables in which each (i, j, θ) of `pairs`, i < j, is independent of all the rest.

    It stands in where OpenTURNS has no class: for survival forms, and for pairs that are not adjacent.
    """

    def __init__(
        self, d: int, family: str, pairs: Sequence[tuple[int, int, float]], survival: bool
    ) -> None:
        super().__init__(d)
        self._pairs = [(i, j, _CLASSES[family](theta)) for i, j, theta in pairs]
        self._family, self._survival = family, survival

    def __deepcopy__(self, memo: Any) -> "PairCopulas":
        return self

    def __repr__(self) -> str:
        return "survival " * self._survival + ", ".join(
            f"{copula} on ({i}, {j})" for i, j, copula in self._pairs
        )

    __str__ = __repr__

    def native(self) -> Any:
        """The copula as an OpenTURNS distribution, wholly in C++ where that is possible."""
        if self._pairs and (self._survival or any(j != i + 1 for i, j, _ in self._pairs)):
            return ot.Distribution(self)
        first, second = {i: copula for i, _, copula in self._pairs}, {j for _, j, _ in self._pairs}
        parts = [
            first.get(k, ot.IndependentCopula(1))
            for k in range(self.getDimension())
            if k not in second
        ]
        return parts[0] if len(parts) == 1 else ot.BlockIndependentCopula(parts)

    def scores(self, u: Array) -> Array:
        """Normal scores with this copula, from independent ones (n, d): the inverse Rosenblatt map."""
        z, sign = u.copy(), -1 if self._survival else 1
        for i, j, copula in self._pairs:
            given, share = (
                np.clip(special.ndtr(sign * u[:, k]), 1e-300, 1 - 1e-16) for k in (i, j)
            )
            if self._family == "gumbel":
                z[:, j] = sign * _gumbel_scores(sign * u[:, i], sign * u[:, j], copula.getTheta())
            else:
                second = np.array(
                    copula.computeConditionalQuantile(ot.Point(share), ot.Sample(given[:, None]))
                )
                z[:, j] = sign * special.ndtri(np.clip(second, 1e-300, 1 - 1e-16))
        return z

    def _turn(self, u: float) -> float:
        return 1 - u if self._survival else u

    def isCopula(self) -> bool:
        return True

    def isContinuous(self) -> bool:
        return True

    def hasIndependentCopula(self) -> bool:
        return False

    def hasEllipticalCopula(self) -> bool:
        return False

    def getRange(self) -> Any:
        return ot.Interval(self.getDimension())

    def getMean(self) -> list[float]:
        return [0.5] * self.getDimension()

    def getSample(self, size: int) -> Any:
        return ot.Sample(
            special.ndtr(self.scores(np.array(ot.Normal(self.getDimension()).getSample(size))))
        )

    def getRealization(self) -> Any:
        return self.getSample(1)[0]

    def getMarginal(self, indices: Any) -> Any:
        place = {int(k): new for new, k in enumerate(np.ravel(indices))}
        pairs = [
            (*sorted((place[i], place[j])), each.getTheta())
            for i, j, each in self._pairs
            if {i, j} <= set(place)
        ]
        if not pairs:
            return ot.Distribution(ot.IndependentCopula(len(place)))
        return ot.Distribution(
            PairCopulas(len(place), self._family, pairs, self._survival).native()
        )

    def computeCDF(self, point: Any) -> float:
        u = np.clip(point, 0, 1)
        for i, j, copula in self._pairs:
            joint = copula.computeCDF([self._turn(u[i]), self._turn(u[j])])
            u[i], u[j] = max(joint + u[i] + u[j] - 1, 0) if self._survival else joint, 1
        return float(u.prod())

    def computePDF(self, point: Any) -> float:
        inside = all(0 <= u <= 1 for u in point)
        return inside * float(
            np.prod(
                [
                    each.computePDF([self._turn(point[i]), self._turn(point[j])])
                    for i, j, each in self._pairs
                ]
            )
        )


def _gumbel_scores(first: Array, second: Array, theta: float) -> Array:
    """Gumbel's conditional quantile, from scores to a score. It keeps its digits in the upper tail."""
    a, goal = (
        -special.log_ndtr(np.clip(first, -37, 37)),
        -special.log_ndtr(np.clip(second, -37, 37)),
    )
    # Solve a (e^t - 1) + (θ - 1) t = goal. It is convex, so Newton's steps descend from any upper bound.
    with np.errstate(over="ignore"):
        t = np.minimum(goal / (a + theta - 1), np.logaddexp(0, np.log(goal) - np.log(a)))
    for _ in range(30):
        t -= (a * np.expm1(t) + (theta - 1) * t - goal) / (a * np.exp(t) + theta - 1)
    return special.ndtri_exp(-a * np.exp(t) * (-np.expm1(-theta * t)) ** (1 / theta))
