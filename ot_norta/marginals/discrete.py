"""Laws whose mass lies wholly on atoms."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ot_norta.errors import NortaError, warn
from ot_norta.marginals.marginal import Atoms, Marginal
from ot_norta.numerics.normal import normal_score
from ot_norta.support.types import Array

#: The most values that are listed on each side of a law's median.
MAX_ATOMS = 2**21


class Discrete(Marginal):
    """A law with the given masses, in proportion, on the given values.

    `family` is the SciPy name and shapes of the law that the table spells out, for native exports.
    """

    discrete = True
    #: For a heavy upper tail that was cut short: its tail index and the mass beyond the last value.
    _cut: tuple[float, float] | None = None

    def __init__(
        self,
        values: ArrayLike,
        masses: ArrayLike,
        family: tuple[str, tuple[float, ...]] | None = None,
    ) -> None:
        values, masses = np.asarray(values, dtype=float), np.asarray(masses, dtype=float)
        if not (
            np.isfinite(values).all()
            and np.isfinite(masses).all()
            and (masses >= 0).all()
            and masses.sum() > 0
        ):
            raise NortaError(
                "a discrete law needs finite values and non-negative masses. Check its parameters."
            )
        values, index = np.unique(values[masses > 0], return_inverse=True)
        masses = np.bincount(index, masses[masses > 0])
        total = masses.sum()
        self._below = np.concatenate([[0], np.cumsum(masses[:-1]) / total, [1]])
        self._above = np.concatenate([[1], np.cumsum(masses[:0:-1])[::-1] / total, [0]])
        scores = np.maximum.accumulate(normal_score(self._below, self._above))
        self.atoms = Atoms(values, masses / total, scores[:-1], scores[1:])
        self.support = (float(values[0]), float(values[-1]))
        self.family = family
        self._key = values.tobytes(), self.atoms.masses.tobytes()

    def __repr__(self) -> str:
        if self.family:
            return f"{self.family[0]}({', '.join(f'{shape:.6g}' for shape in self.family[1])})"
        if self.constant:
            return f"constant({self.support[0]:.6g})"
        return f"discrete({len(self.atoms)} values from {self.support[0]:.6g} to {self.support[1]:.6g})"

    @property
    def key(self) -> Hashable:
        return self._key

    def tail_error(self, z: Array) -> Array:
        if self._cut is None:
            return super().tail_error(z)
        index, mass = self._cut
        growth = np.maximum(np.log(mass) - special.log_ndtr(-z), 0) / index
        return (self.support[1] - self.support[0]) * np.expm1(np.minimum(growth, 400))

    def _quantile(self, z: Array) -> Array:
        # The margin lets ppf(cdf(x)) return x in spite of rounding.
        return self.atoms.values[np.searchsorted(self.atoms.high[:-1], z - 1e-14)]

    def _cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self.atoms.values, x, side="right")]

    def _sf(self, x: Array) -> Array:
        return self._above[np.searchsorted(self.atoms.values, x, side="right")]

    def _logpdf(self, x: Array) -> Array:
        return np.full(x.shape, -np.inf)


def lattice(
    pmf: Callable[[Array], Array],
    median: float,
    support: tuple[float, float],
    *,
    shift: float = 0.0,
    family: tuple[str, tuple[float, ...]] | None = None,
) -> Discrete:
    """List a law on the integers, from its median outwards until what is left is negligible."""
    count = 64
    while True:
        k = np.arange(max(support[0], median - count), min(support[1], median + count) + 1)
        with np.errstate(all="ignore"):
            masses = np.asarray(pmf(k), dtype=float)
        left = 1 - masses.sum()
        open_ends = masses[:8].sum() * (k[0] > support[0]) + masses[-8:].sum() * (
            k[-1] < support[1]
        )
        whole = k[0] <= support[0] and k[-1] >= support[1]
        listed = whole or not (open_ends * count**3 > 1e-26 or left > 1e-7)
        if listed or count >= MAX_ATOMS:
            break
        count *= 2
    if not abs(left) < 1e-4:
        raise NortaError(
            f"its masses sum to {1 - left:.6g} over the {len(k):,} values around its median. Check its parameters; "
            f"if it truly spreads over more than {MAX_ATOMS:,} values a side, use its continuous counterpart."
        )
    cut = None
    if not listed and masses[-1] > 0:
        index = max(float(np.log2(masses[-1 - count // 2] / masses[-1])) - 1, 0.05)
        cut = index, float(masses[-1]) * count / index
        masses[-1] += cut[1]
        if cut[1] > 1e-12:
            warn(
                f"A discrete law's tail is cut at {k[-1] + shift:.6g}, which takes the probability {cut[1]:.1e} "
                "of all larger values. If those matter, use a continuous law."
            )
    keep = masses > 1e-60
    law = Discrete(k[keep] + shift, masses[keep], None if shift else family)
    law._cut = cut
    return law
