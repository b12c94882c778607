"""A mixture of a few laws of any kind."""

from collections.abc import Hashable, Sequence

import numpy as np

from ot_norta.marginals.inversion import invert
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

#: A part's quantile that overflows is held to this, so that the bracket can still be bisected.
_LARGEST_BRACKET = 1e300
#: How many parts a message names, so that it stays readable.
_PARTS_SHOWN = 3


class Mixture(Marginal):
    """A mixture with a continuous part, and perhaps atoms. Make one with `composite.mixture`.

    The weights are positive and sum to 1.
    """

    def __init__(self, parts: Sequence[Marginal], weights: Array) -> None:
        self.parts = tuple(parts)
        self.weights = weights
        self.support = (
            min(part.support[0] for part in parts),
            max(part.support[1] for part in parts),
        )
        # The mixture is extrapolated as soon as any part is.
        self.reach = (
            max(part.reach[0] for part in parts),
            min(part.reach[1] for part in parts),
        )
        self.kinks = _pooled_kinks(parts)
        values, masses = pooled_atoms(parts, weights)
        if len(values):
            self.atoms = self._place_atoms(values, masses)
            # The quantile is cut at an atom already.
            self.kinks = np.setdiff1d(self.kinks, values)

    def __repr__(self) -> str:
        first_parts = zip(self.parts[:_PARTS_SHOWN], self.weights)
        shown = [f"{weight:.3g} {part!r}" for part, weight in first_parts]
        if len(self.parts) > _PARTS_SHOWN:
            shown.append("…")
        return f"mixture({', '.join(shown)})"

    @property
    def key(self) -> Hashable:
        return tuple(part.key for part in self.parts), self.weights.tobytes()

    def tail_error(self, z: Array) -> Array:
        return np.max([part.tail_error(z) for part in self.parts], axis=0)

    def _quantile(self, z: Array) -> Array:
        # Infinite scores keep these bounds. Atoms and the solver then fill in the rest.
        x = np.where(z < 0, *self.support)
        on_atom = self.atoms.overwrite(z, x)
        pending = ~on_atom & np.isfinite(z)
        x[pending] = self._solve(np.clip(z[pending], -MAX_SCORE, MAX_SCORE))
        return np.clip(x, *self.support)

    def _solve(self, z: Array) -> Array:
        # The distribution function is a mean of the parts', so its quantile lies between theirs.
        quantiles = np.array([part.from_normal(z) for part in self.parts])
        quantiles = np.clip(quantiles, -_LARGEST_BRACKET, _LARGEST_BRACKET)
        low, high = quantiles.min(axis=0), quantiles.max(axis=0)
        return invert(self, z, low, high, start=self.weights @ quantiles)

    def _cdf(self, x: Array) -> Array:
        # The weights sum to 1 only to rounding.
        return np.minimum(self.weights @ [part.cdf(x) for part in self.parts], 1)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self.weights @ [part.sf(x) for part in self.parts], 1)

    def _logpdf(self, x: Array) -> Array:
        terms = [np.log(weight) + part.logpdf(x) for part, weight in zip(self.parts, self.weights)]
        return np.logaddexp.reduce(terms, axis=0)


def pooled_atoms(parts: Sequence[Marginal], weights: Array) -> tuple[Array, Array]:
    """The distinct values of the parts' atoms, and the mass that each has in the mixture."""
    values = np.concatenate([part.atoms.values for part in parts])
    masses = np.concatenate([weight * part.atoms.masses for part, weight in zip(parts, weights)])
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, masses)


def _pooled_kinks(parts: Sequence[Marginal]) -> Array:
    """Where the mixture's density is not smooth: at a part's kink, or where a part's ends."""
    kinks: list[float] = []
    for part in parts:
        if not part.discrete:
            kinks.extend(part.kinks)
            kinks.extend(part.support)
    values = np.array(kinks, dtype=float)
    return np.unique(values[np.isfinite(values)])
