"""Writes a copula of independent pairs, in OpenTURNS' own classes wherever it has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.copulas.pairs import CoupledPair, PairsCopula

_CLASSES = {"clayton": ot.ClaytonCopula, "gumbel": ot.GumbelCopula, "frank": ot.FrankCopula}


def write_pairs(copula: PairsCopula) -> Any:
    """The copula as an OpenTURNS distribution, wholly in C++ where that is possible."""
    if any(_is_survival(pair) or pair.second != pair.first + 1 for pair in copula.pairs):
        return ot.Distribution(_PythonPairs(copula))
    pair_starting_at = {pair.first: pair for pair in copula.pairs}
    blocks = []
    for k in range(copula.dimension):
        if k in pair_starting_at:
            blocks.append(_native(pair_starting_at[k]))
        elif k - 1 not in pair_starting_at:
            blocks.append(ot.IndependentCopula(1))
    return blocks[0] if len(blocks) == 1 else ot.BlockIndependentCopula(blocks)


def _is_survival(pair: CoupledPair) -> bool:
    return pair.signs == (-1, -1)


def _native(pair: CoupledPair) -> Any:
    """The pair's copula, or the one whose survival form it is. Negative dependence is a θ < 0."""
    direction = pair.signs[0] * pair.signs[1]
    return _CLASSES[pair.family.name](direction * pair.theta)


class _PythonPairs(ot.PythonDistribution):
    """Stands in where OpenTURNS has no class: for survival forms, and for pairs that lie apart."""

    def __init__(self, copula: PairsCopula) -> None:
        super().__init__(copula.dimension)
        self._copula = copula
        self._pairs = [(pair, _native(pair)) for pair in copula.pairs]

    def __deepcopy__(self, memo: object) -> "_PythonPairs":
        # OpenTURNS copies a Python distribution at every turn, and this one never changes.
        return self

    def __repr__(self) -> str:
        parts = []
        for pair, native in self._pairs:
            form = "survival " if _is_survival(pair) else ""
            parts.append(f"{form}{native} on ({pair.first}, {pair.second})")
        return ", ".join(parts)

    __str__ = __repr__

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
        u = np.array(ot.Normal(self.getDimension()).getSample(size))
        return ot.Sample(special.ndtr(self._copula.to_scores(u)))

    def getRealization(self) -> Any:
        return self.getSample(1)[0]

    def getMarginal(self, indices: Any) -> Any:
        part = self._copula.marginal(np.ravel(indices).tolist())
        if not part.pairs:
            return ot.Distribution(ot.IndependentCopula(part.dimension))
        return ot.Distribution(write_pairs(part))

    def computeCDF(self, point: Sequence[float]) -> float:
        # One factor for each variable. A pair's joint probability takes the place of its two.
        factors = np.clip(point, 0, 1)
        for pair, native in self._pairs:
            u, v = factors[pair.first], factors[pair.second]
            if _is_survival(pair):
                factors[pair.first] = max(native.computeCDF([1 - u, 1 - v]) + u + v - 1, 0)
            else:
                factors[pair.first] = native.computeCDF([u, v])
            factors[pair.second] = 1
        return float(factors.prod())

    def computePDF(self, point: Sequence[float]) -> float:
        if not all(0 <= u <= 1 for u in point):
            return 0.0
        density = 1.0
        for pair, native in self._pairs:
            u, v = point[pair.first], point[pair.second]
            density *= native.computePDF([1 - u, 1 - v] if _is_survival(pair) else [u, v])
        return density
