"""Rank correlations of continuous laws, which have closed forms, and mid-ranks for laws with atoms."""

from typing import Literal

import numpy as np
from scipy import special

from ot_norta.correlation.maps.pair_maps import TOLERANCE, PairMaps, Solution, Values
from ot_norta.marginals.composite import mixture
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array


class ArcsineMaps(PairMaps):
    """Spearman's (6/π) asin(ρ/2) and Kendall's (2/π) asin ρ."""

    def __init__(self, measure: Literal["spearman", "kendall"]) -> None:
        self._inner = 0.5 if measure == "spearman" else 1.0
        self._outer = 1 / np.arcsin(self._inner)

    def evaluate(self, i: Array, j: Array, rho: Array, tolerance: float = TOLERANCE) -> Values:
        with np.errstate(divide="ignore"):
            slope = self._outer * self._inner / np.sqrt(1 - (self._inner * rho) ** 2)
        return Values(
            np.arcsin(self._inner * rho) / np.arcsin(self._inner), slope, np.zeros(len(rho))
        )

    def solve(self, i: Array, j: Array, target: Array) -> Solution:
        rho = np.where(np.abs(target) == 1, target, np.sin(target / self._outer) / self._inner)
        value = self.evaluate(i, j, rho).value
        return Solution(rho, value, np.abs(value - target))

    def coefficients(self, i: int, j: int) -> Array:
        k = np.arange(24 if self._inner < 1 else 128)
        series = np.zeros(2 * len(k))
        series[1::2] = (
            self._outer
            * special.binom(2 * k, k)
            / 4.0**k
            / (2 * k + 1)
            * self._inner ** (2 * k + 1)
        )
        return series


def mid_ranks(law: Marginal) -> Marginal:
    """The law of P(X < x) + P(X = x) / 2 at x = X. Its Pearson correlation is X's Spearman correlation."""
    if not law.atoms:
        return Family("uniform")
    atoms = law.atoms
    # Far out, neighbouring ranks can round to one float, which merges atoms of no weight.
    steps = Discrete((special.ndtr(atoms.low) + special.ndtr(atoms.high)) / 2, atoms.masses)
    if law.discrete:
        return steps
    spans = [
        (low, high - low) for low, high in zip(*map(special.ndtr, atoms.stretches())) if high > low
    ]
    parts = [steps, *(Family("uniform", (), low, width) for low, width in spans)]
    return mixture(parts, [atoms.masses.sum(), *(width for _, width in spans)])
