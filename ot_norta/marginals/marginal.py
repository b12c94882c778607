"""The interface through which the rest of the project sees a one-dimensional law."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ot_norta.errors import NortaError
from ot_norta.frameworks import adapter_named
from ot_norta.marginals.profile import Profile, trace
from ot_norta.numerics.normal import MAX_SCORE, normal_score, phi
from ot_norta.numerics.quadrature import gauss_panels
from ot_norta.support.types import Array, ChaospyObject, OpenTURNSObject


@dataclass(frozen=True)
class Atoms:
    """Point masses in increasing order. A normal score in ``(low, high]`` maps to the value."""

    values: Array
    masses: Array
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.values)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """For each x: whether it is an atom and, if so, which."""
        if not len(self):
            return np.zeros(x.shape, bool), np.zeros(x.shape, int)
        index = np.minimum(np.searchsorted(self.values, x), len(self) - 1)
        return self.values[index] == x, index

    def overwrite(self, z: Array, x: Array) -> Array:
        """Write into `x` the atoms that scores `z` map to. Returns where it did."""
        if not len(self):
            return np.zeros(z.shape, bool)
        index = np.minimum(np.searchsorted(self.high, z), len(self) - 1)
        hit = (z > self.low[index]) & (z <= self.high[index])
        x[hit] = self.values[index[hit]]
        return hit

    def stretches(self) -> tuple[Array, Array]:
        """The intervals of normal scores that no atom covers."""
        low = np.maximum(np.append(-MAX_SCORE, self.high), -MAX_SCORE)
        high = np.minimum(np.append(self.low, MAX_SCORE), MAX_SCORE)
        wide = high - low > 1e-11
        return low[wide], high[wide]


NO_ATOMS = Atoms(*[np.empty(0)] * 4)


class Marginal(ABC):
    """A one-dimensional law, seen as the increasing map x = F⁻¹(Φ(z)) of a normal score z.

    A subclass sets `support` and implements `_quantile`, `_cdf`, `_sf` and `_logpdf`, each on a
    flat float array. The public methods take arrays of any shape. Instances do not change.
    """

    #: The smallest and largest value, which may be infinite.
    support: tuple[float, float]
    atoms: Atoms = NO_ATOMS
    #: Whether the atoms hold all the mass.
    discrete: bool = False
    #: Values at which the density is known not to be smooth. Others are found, at some cost.
    kinks: Array = np.empty(0)
    #: The scores between which the quantile is computed; beyond them it is extrapolated.
    reach: tuple[float, float] = (-np.inf, np.inf)
    #: Whether the quantile costs no more than a table look-up.
    cheap: bool = False
    #: The OpenTURNS object that this law was read from, which the export then hands back.
    origin: Any = None

    @abstractmethod
    def _quantile(self, z: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @staticmethod
    def _apply(method: Any, values: ArrayLike) -> Array:
        array = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            result = np.asarray(method(array.ravel()), dtype=float).reshape(array.shape)
        missing = np.isnan(array)
        return np.where(missing, np.nan, result)[()] if missing.any() else result[()]

    def from_normal(self, z: ArrayLike) -> Array:
        """The quantile at Φ(z), accurate in both tails."""
        return self._apply(self._quantile, z)

    def to_normal(self, x: ArrayLike) -> Array:
        """The normal score of x. An atom takes the score of the middle of its probability."""
        return self._apply(self._score, x)

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return self._apply(self._cdf, x)

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return self._apply(self._sf, x)

    def logpdf(self, x: ArrayLike) -> Array:
        """Logarithm of the density of the continuous part. `pmf` has the atoms."""
        return self._apply(self._logpdf, x)

    def pdf(self, x: ArrayLike) -> Array:
        """Density of the continuous part. `pmf` has the atoms."""
        return np.exp(self.logpdf(x))

    def pmf(self, x: ArrayLike) -> Array:
        """P(X = x)."""
        return self._apply(self._pmf, x)

    def ppf(self, p: ArrayLike) -> Array:
        """The quantile at probability p."""
        return self.from_normal(special.ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        """The value that is exceeded with probability p."""
        return self.from_normal(-special.ndtri(p))

    def mean(self) -> float:
        """The mean."""
        return self.profile.mean

    def std(self) -> float:
        """The standard deviation."""
        return self.profile.std

    def var(self) -> float:
        """The variance."""
        return self.std() ** 2

    def moment(self, order: int, center: float = 0.0, scale: float = 1.0) -> float:
        """E[((X - center) / scale) ** order]."""
        z, weights, powers = self.powers(order, center, scale)
        return float(np.sum(weights * phi(z) * powers))

    def powers(self, order: int, center: float, scale: float) -> tuple[Array, Array, Array]:
        """Quadrature nodes and weights over the scores, and the integrand of `moment` on them."""
        if order >= self.profile.tail_index - 0.02:
            raise NortaError(
                f"{self!r} has no finite moment of order {order}: its tail index is about "
                f"{self.profile.tail_index:.3g}. Use a lower degree, or truncate the law."
            )
        z, weights, x = self._quadrature
        with np.errstate(over="ignore"):
            powers = ((x - center) / scale) ** order
        keep = np.abs(powers) < 1e290
        return z[keep], weights[keep], powers[keep]

    def tail_error(self, z: Array) -> Array:
        """An estimate of the error of `from_normal` where it extrapolates, and zero elsewhere."""
        return np.zeros(z.shape)

    def doubt(self, z: Array) -> Array:
        """`tail_error`, by the name that it has in release 0.1."""
        return self.tail_error(z)

    def standard_form(self) -> tuple["Marginal", float, float]:
        """A law Y, a location and a positive scale with X = location + scale * Y."""
        return self, 0.0, 1.0

    def upper_score(self, x: Array) -> Array:
        """Φ⁻¹(P(X <= x))."""
        below = self.cdf(x)
        above = 1 - below
        upper = below > 0.9
        if upper.any():
            above[upper] = self.sf(x[upper])
        return normal_score(below, above)

    def to_openturns(self) -> OpenTURNSObject:
        """This law as an ``openturns.Distribution``, of a native class where there is one."""
        return cast(OpenTURNSObject, self.export("openturns"))

    def to_chaospy(self) -> ChaospyObject:
        """This law as a ``chaospy.Distribution``, of a native class where there is one."""
        return cast(ChaospyObject, self.export("chaospy"))

    def export(self, framework: str) -> object:
        """This law as a distribution of "openturns", "chaospy", "scipy" or an installed `Adapter`."""
        return adapter_named(framework).write_marginal(self)

    @property
    def key(self) -> Hashable:
        """Equal for two marginals that are known to be the same law."""
        return id(self)

    @property
    def constant(self) -> bool:
        """Whether the law takes one value only."""
        return self.support[0] == self.support[1]

    @cached_property
    def profile(self) -> Profile:
        """The standardised quantile as a piecewise polynomial. Raises if the variance is infinite."""
        base, location, scale = self.standard_form()
        if base is not self:
            return base.profile.moved(location, scale)
        atoms = self.atoms
        return trace(
            self.from_normal,
            self.tail_error,
            flats=(atoms.low, atoms.high, atoms.values),
            stretches=(np.empty(0), np.empty(0)) if self.discrete else atoms.stretches(),
            cuts=self.to_normal(self.kinks) if len(self.kinks) else self.kinks,
        )

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        edges = np.union1d(
            np.clip(self.profile.edges, -MAX_SCORE, MAX_SCORE), [-MAX_SCORE, MAX_SCORE]
        )
        z, weights, _ = gauss_panels(edges[:-1], edges[1:], 0.5)
        return z, weights, self.from_normal(z)

    def _pmf(self, x: Array) -> Array:
        hit, index = self.atoms.locate(x)
        masses = np.zeros(x.shape)
        masses[hit] = self.atoms.masses[index[hit]]
        return masses

    def _score(self, x: Array) -> Array:
        if not len(self.atoms):
            return self.upper_score(x)
        half = self._pmf(x) / 2
        return normal_score(self._cdf(x) - half, self._sf(x) + half)

    def _place_atoms(self, values: Array, masses: Array) -> Atoms:
        """The atoms of a law whose `_cdf` and `_sf` already count them."""
        before = np.nextafter(values, -np.inf)
        low = self.upper_score(before)
        # Rounding in a shift or scale can put `before` back on the atom.
        blurred = self.cdf(values) - self.cdf(before) < masses / 2
        low = np.where(
            blurred, normal_score(self.cdf(values) - masses, self.sf(values) + masses), low
        )
        low = np.where(values <= self.support[0], -np.inf, low)
        high = np.where(values >= self.support[1], np.inf, self.upper_score(values))
        return Atoms(values, masses, low, high)
