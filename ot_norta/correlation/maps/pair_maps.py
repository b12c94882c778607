"""ρ_X as a function of ρ_Z, for all pairs of a list of laws at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ot_norta.numerics.roots import find_roots
from ot_norta.support.types import Array

#: The error in a correlation that cutting a series short may cause.
TOLERANCE = 1e-11
#: A larger error than this earns a warning.
WARN_ABOVE = 1e-8

_DEGREES = (12, 20, 32, 64, 128, 256)
#: Terms handled at a time, so that they stay in the cache.
_BLOCK = 2**16


class Values(NamedTuple):
    """ρ_X, dρ_X/dρ_Z and an estimate of the error of ρ_X."""

    value: Array
    slope: Array
    error: Array


class Solution(NamedTuple):
    """ρ_Z, the ρ_X that it gives, and the error of that. For a target out of reach, ρ_Z is ±1."""

    rho: Array
    value: Array
    error: Array

    def out_of_reach(self, target: Array) -> Array:
        """Where the target lies beyond its bound by more than can be put down to error."""
        return (np.abs(self.rho) == 1) & (
            np.abs(target) - np.abs(self.value) > 1e-9 + np.minimum(self.error, 1e-4)
        )


class PairMaps(ABC):
    """The methods take arrays of variable numbers i and j, with one entry for each pair."""

    @abstractmethod
    def evaluate(self, i: Array, j: Array, rho: Array, tolerance: float = TOLERANCE) -> Values:
        """ρ_X at the given ρ_Z."""

    @abstractmethod
    def solve(self, i: Array, j: Array, target: Array) -> Solution:
        """The ρ_Z that gives each target, or comes nearest to it."""

    @abstractmethod
    def coefficients(self, i: int, j: int) -> Array:
        """The power series of one pair's map, from the constant up."""

    def bounds(self, i: Array, j: Array) -> tuple[Array, Array]:
        """The lowest and highest ρ_X."""
        return self.evaluate(i, j, -np.ones(len(i))).value, self.evaluate(
            i, j, np.ones(len(i))
        ).value


class SeriesMaps(PairMaps):
    """Maps of the form Σ_(k≥1) t_k ρ^k, in which t_k is a product of what each law holds in degree k.

    By Cauchy-Schwarz, stopping at degree K costs at most |ρ|^(K+1) times the two laws' remainders.
    Each pair takes the lowest degree that meets the tolerance, or else the subclass's direct method.
    """

    #: For each variable, the number of its law among the distinct ones.
    kind: Array
    #: By degree and law: the root of the share of the variance above that degree.
    remainder: Array

    @abstractmethod
    def _terms(self, a: Array, b: Array, degree: int) -> Array:
        """t_1 … t_degree, as rows, for pairs of laws a and b."""

    @abstractmethod
    def _direct(self, a: Array, b: Array, rho: Array) -> Values:
        """The map without a series, for |ρ| from about 0.9 to 1."""

    def _fit_error(self, a: Array, b: Array, value: Array) -> Array | float:
        """The error that comes from imperfect knowledge of the laws."""
        return 0.0

    def coefficients(self, i: int, j: int) -> Array:
        a, b = self.kind[[i]], self.kind[[j]]
        degree = int(
            np.clip(
                np.count_nonzero(self.remainder[:, a] * self.remainder[:, b] > 1e-14),
                1,
                _DEGREES[-1],
            )
        )
        return np.append(0, self._terms(a, b, degree))

    def evaluate(self, i: Array, j: Array, rho: Array, tolerance: float = TOLERANCE) -> Values:
        a, b = self.kind[i], self.kind[j]
        value, slope, error = (np.empty(len(rho)) for _ in range(3))
        rest = np.arange(len(rho))
        for degree in _DEGREES:
            bound = (
                self.remainder[degree][a[rest]]
                * self.remainder[degree][b[rest]]
                * np.abs(rho[rest]) ** (degree + 1)
            )
            error[rest] = bound
            for part in _blocks(rest[bound <= tolerance], degree):
                value[part], slope[part] = _polynomial(
                    self._terms(a[part], b[part], degree), rho[part]
                )
            rest = rest[bound > tolerance]
            if not len(rest):
                break
        else:
            value[rest], slope[rest], error[rest] = self._direct(a[rest], b[rest], rho[rest])
        same = (a == b) & (rho == 1) & (self.remainder[0][a] > 0)
        value[same] = 1
        return Values(np.clip(value, -1, 1), slope, error + self._fit_error(a, b, value))

    def solve(self, i: Array, j: Array, target: Array) -> Solution:
        a, b = self.kind[i], self.kind[j]
        rho, value, error = (np.zeros(len(target)) for _ in range(3))
        same = (a == b) & (target == 1) & (self.remainder[0][a] > 0)
        rho[same] = value[same] = 1
        rest = np.flatnonzero((target != 0) & ~same)
        for degree in _DEGREES:
            unsolved = [rest[:0]]
            for part in _blocks(rest, degree):
                solved, rho[part], value[part], error[part] = self._solve_series(
                    a[part], b[part], target[part], degree
                )
                unsolved.append(part[~solved])
            rest = np.concatenate(unsolved)
        if len(rest):
            rho[rest], value[rest], error[rest] = self._solve_direct(
                a[rest], b[rest], target[rest], np.abs(rho[rest])
            )
        return Solution(
            rho,
            np.clip(value, -1, 1),
            error + np.where(target != 0, self._fit_error(a, b, value), 0),
        )

    def _solve_series(
        self, a: Array, b: Array, target: Array, degree: int
    ) -> tuple[Array, Array, Array, Array]:
        """Solve where the root lies within the reach of this degree. Elsewhere, ρ is that reach."""
        terms, scale = (
            self._terms(a, b, degree),
            self.remainder[degree][a] * self.remainder[degree][b],
        )
        rho = np.copysign((TOLERANCE / np.maximum(scale, TOLERANCE)) ** (1 / (degree + 1)), target)
        value = _polynomial(terms, rho, slope=False)[0]
        whole = scale <= TOLERANCE
        inside = _short_of(target, value * np.sign(target), np.where(whole, scale, 0))
        if inside.any():
            pick = slice(None) if inside.all() else inside
            terms, goal, end = terms[:, pick], target[pick], rho[pick]
            linear = goal / terms[0]
            start = linear / np.clip(1 + terms[1] / terms[0] * linear, 0.5, 2)
            rho[pick], value[pick] = find_roots(
                lambda x, which: _polynomial(terms[:, which], x),
                goal,
                start,
                np.minimum(end, 0),
                np.maximum(end, 0),
                2e-15,
            )
        return inside | whole, rho, value, scale * np.abs(rho) ** (degree + 1)

    def _solve_direct(self, a: Array, b: Array, target: Array, least: Array) -> Solution:
        sign = np.sign(target)
        rho = sign.copy()
        value, _, error = self._direct(a, b, sign)
        inside = np.flatnonzero(_short_of(target, sign * value, error))

        # In s = -√(1 - |ρ|), the map of two discrete laws is smooth up to its bound.
        def function(s: Array, which: Array | slice) -> tuple[Array, Array]:
            pairs = inside[which]
            rho[pairs] = sign[pairs] * (1 - s * s)
            value[pairs], slope, error[pairs] = self._direct(a[pairs], b[pairs], rho[pairs])
            return sign[pairs] * value[pairs], -2 * s * slope

        if len(inside):
            low = -np.sqrt(1 - least[inside])
            find_roots(
                function, np.abs(target[inside]), low / 2, low, np.full(len(inside), -1.1e-8), 1e-13
            )
            error[inside] += np.abs(value - target)[inside]
        return Solution(rho, value, error)


def _short_of(target: Array, bound: Array, error: Array) -> Array:
    """Where the target's size is clearly below a bound, so that it is not taken to be on it."""
    return np.abs(target) < bound - np.minimum(2e-12 + error, 1e-9 * np.abs(bound))


def _blocks(indices: Array, degree: int) -> Iterator[Array]:
    size = max(_BLOCK // degree, 2048)
    return (indices[start : start + size] for start in range(0, len(indices), size))


def _polynomial(terms: Array, x: Array, slope: bool = True) -> tuple[Array, Array]:
    """Σ terms[k - 1] x^k and its derivative."""
    if len(x) < 128:
        products = terms * np.vander(x, len(terms), increasing=True).T
        return x * products.sum(axis=0), np.arange(1, len(terms) + 1) @ products
    value, derivative = terms[-1].copy(), np.zeros(len(x))
    for row in terms[-2::-1]:
        if slope:
            derivative *= x
            derivative += value
        value *= x
        value += row
    return value * x, value + derivative * x


def distinct(keys: Sequence[Hashable]) -> tuple[Array, list[int]]:
    """For each key, its number among the distinct ones; and where each of those first stands."""
    first: dict[Hashable, tuple[int, int]] = {}
    kind = [first.setdefault(key, (len(first), position))[0] for position, key in enumerate(keys)]
    return np.array(kind), [position for _, position in first.values()]


def one_by_one(
    function: Callable[[int, int, float], tuple[float, float, float]],
    a: Array,
    b: Array,
    rho: Array,
) -> Values:
    """Apply a direct method to each pair in turn, once for pairs that are alike."""
    cases = list(zip(np.minimum(a, b).tolist(), np.maximum(a, b).tolist(), rho.tolist()))
    results = {case: function(*case) for case in set(cases)}
    return Values(*np.array([results[case] for case in cases]).reshape(-1, 3).T)
