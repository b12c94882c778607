"""Kendall's tau-b for laws with atoms.

Tau-b is the correlation of S = sign(X - X') with its partner, over two independent draws. In the
basis h_m(Z) h_n(Z'), the terms of S with m + n = k take the factor ρ^k, so tau-b is a series of the
same form as Pearson's.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ot_norta.correlation.maps.direct import REACH, STEP
from ot_norta.correlation.maps.pair_maps import SeriesMaps, Values, one_by_one
from ot_norta.correlation.maps.ranks import ArcsineMaps
from ot_norta.marginals.hermite import MAX_DEGREE, hermite, remainders
from ot_norta.marginals.marginal import Atoms
from ot_norta.numerics import bivariate
from ot_norta.numerics.normal import normal_mass, phi
from ot_norta.numerics.quadrature import gauss_panels
from ot_norta.support.types import Array

#: No mass that matters to a bounded function lies beyond this score.
_EDGE = 8.0
#: Nearer to 1 than this, the grid would be too fine, and the map is interpolated up to its bound.
_LEAST_GAP = 2.0**-12
_SMALL_TABLE = 250_000


class KendallMaps(SeriesMaps):
    """`ties` holds the atoms of the distinct laws, and `kind` says which each variable has."""

    def __init__(self, kind: Array, ties: Sequence[Atoms]) -> None:
        self.kind, self._ties = kind, ties
        self._untied = np.array([max(1 - atoms.masses @ atoms.masses, 0) for atoms in ties])
        m, n = np.triu_indices(MAX_DEGREE + 1, 1)
        by_degree = np.argsort(m + n, kind="stable")[: np.count_nonzero(m + n <= MAX_DEGREE)]
        m, n = m[by_degree], n[by_degree]
        self._starts = np.searchsorted(m + n, np.arange(1, MAX_DEGREE + 2))
        # S is antisymmetric, so half of its coefficients say all.
        self._features = np.array(
            [
                _sign_coefficients(atoms)[m, n] * (np.sqrt(2 / norm) if norm else 0)
                for atoms, norm in zip(ties, self._untied)
            ]
        )
        shares = np.pad(
            np.add.reduceat(self._features**2, self._starts[:-1], axis=1), ((0, 0), (1, 0))
        )
        self.remainder = np.array(
            [
                remainders(row, abs(1 - row.sum()) * (norm > 0))
                for row, norm in zip(shares, self._untied)
            ]
        ).T
        self._near_one: dict[tuple[int, int, float], Array] = {}

    def _terms(self, a: Array, b: Array, degree: int) -> Array:
        columns = (self._features[:, self._starts[k] : self._starts[k + 1]] for k in range(degree))
        return np.array([np.einsum("pm,pm->p", block[a], block[b]) for block in columns])

    def _direct(self, a: Array, b: Array, rho: Array) -> Values:
        return one_by_one(self._pair, a, b, rho)

    def _pair(self, a: int, b: int, rho: float) -> tuple[float, float, float]:
        first, second = self._ties[a], self._ties[b]
        if not (first or second):
            value, slope, _ = ArcsineMaps("kendall").evaluate(
                np.zeros(1), np.zeros(1), np.array([rho])
            )
            return value[0], slope[0], 0.0
        sign, gap = (-1.0 if rho < 0 else 1.0), 1 - abs(rho)
        if sign < 0:
            second = Atoms(
                -second.values[::-1], second.masses[::-1], -second.high[::-1], -second.low[::-1]
            )
        scale = np.sqrt(self._untied[a] * self._untied[b])
        tabled = len(first) * len(second) <= _SMALL_TABLE and all(
            each.masses.sum() > 1 - 1e-12 for each in (first, second)
        )
        if gap == 0:
            return sign * _comonotone(first, second) / scale, np.inf, 1e-13
        if tabled or gap >= _LEAST_GAP:
            method = _tabled if tabled else _blurred
            wider = gap + max(gap * 1e-5, 4e-16)
            value, beside = method(first, second, gap) / scale, method(first, second, wider) / scale
            return sign * value, (value - beside) / (wider - gap), 1e-12
        steps = np.arange(6.0)
        if (a, b, sign) not in self._near_one:
            inner = [_blurred(first, second, _LEAST_GAP * step**2) for step in steps[1:]]
            self._near_one[a, b, sign] = np.array([_comonotone(first, second), *inner]) / scale
        fine, coarse = (
            np.polynomial.Polynomial.fit(steps[:k], self._near_one[a, b, sign][:k], k - 1)
            for k in (6, 5)
        )
        step = np.sqrt(gap / _LEAST_GAP)
        return (
            sign * fine(step),
            -fine.deriv()(step) * step / (2 * gap),
            10 * abs(fine(step) - coarse(step)),
        )


def _cells(atoms: Atoms, width: float, most: int) -> Iterator[tuple[Array, Array, Array | None]]:
    """The axis of scores in runs of cells (low, high, weight): atoms with no weight, then quadrature nodes."""
    low, high = (
        np.clip(atoms.low, -_EDGE - 4, _EDGE + 4),
        np.clip(atoms.high, -_EDGE - 4, _EDGE + 4),
    )
    low, high = low[high > low], high[high > low]
    for start in range(0, len(low), most):
        yield low[start : start + most], high[start : start + most], None
    starts, ends = np.clip(atoms.stretches(), -_EDGE - 1, _EDGE + 1)
    z, weights, _ = gauss_panels(starts, ends, width)
    for start in range(0, len(z), most):
        yield z[start : start + most], z[start : start + most], weights[start : start + most]


def _sign_coefficients(atoms: Atoms) -> Array:
    """E[S h_m(Z) h_n(Z')] for all m and n."""

    def integrals(z: Array) -> tuple[Array, Array]:
        """h_n φ, and its integral up to z less half of its whole integral."""
        functions = np.array(list(hermite(z, phi(z), MAX_DEGREE)))
        scaled = functions[:-1] / -np.sqrt(np.arange(1, MAX_DEGREE + 1))[:, None]
        return functions, np.vstack([special.ndtr(z) - 0.5, scaled])

    total = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1))
    for low, high, weights in _cells(atoms, 0.5, 4096):
        if weights is None:
            both = integrals(np.append(low, high))[1]
            before, after = both[:, : len(low)], both[:, len(low) :]
            total += (after - before) @ (after + before).T
        else:
            functions, before = integrals(low)
            total += 2 * (functions * weights) @ before.T
    return total


def _comonotone(first: Atoms, second: Atoms) -> float:
    """E[S S'] at ρ = 1: the probability that two draws tie in neither law."""
    edges = np.unique(np.concatenate([first.low, first.high, second.low, second.high]))
    low, high = edges[:-1], edges[1:]
    inside = np.minimum(high, 1e300)
    shared = first.overwrite(inside, np.empty(len(low))) & second.overwrite(
        inside, np.empty(len(low))
    )
    return float(
        1
        - first.masses @ first.masses
        - second.masses @ second.masses
        + np.sum(normal_mass(low, high)[shared] ** 2)
    )


def _tabled(first: Atoms, second: Atoms, gap: float) -> float:
    """E[S S'] of two discrete laws, from their joint distribution function."""
    joint = bivariate.cdf(
        np.append(-np.inf, first.high)[:, None], np.append(-np.inf, second.high), 1 - gap
    )
    masses = np.diff(np.diff(joint, axis=0), axis=1)
    return (
        float(np.sum(masses * (joint[1:, 1:] + joint[:-1, 1:] + joint[1:, :-1] + joint[:-1, :-1])))
        - 1
    )


def _blurred(first: Atoms, second: Atoms, gap: float) -> float:
    """E[S S'] given the common factor of each draw, integrated over both. Linear in the atoms."""
    noise, spread = np.sqrt(gap), np.sqrt(1 - gap)
    half = int(_EDGE / (STEP * noise))
    y = np.arange(-half, half + 1) * STEP * noise
    weights = phi(y / spread) * STEP * noise / spread
    return float(
        weights @ (_expected_sign(first, y, noise) * _expected_sign(second, y, noise)) @ weights
    )


def _expected_sign(atoms: Atoms, y: Array, noise: float) -> Array:
    """E[S] when the two scores are y_r and y_c plus noise."""
    if not atoms:
        return special.erf((y[:, None] - y) / (2 * noise))
    total = np.zeros((len(y), len(y)))
    for low, high, weights in _cells(atoms, 3 * noise, 256):
        first, last = np.searchsorted(y, [low[0] - REACH * noise, high[-1] + REACH * noise])
        near = slice(first, last)
        before, after = (special.ndtr((edge - y[near, None]) / noise) for edge in (low, high))
        masses = (
            after - before
            if weights is None
            else weights * phi((low - y[near, None]) / noise) / noise
        )
        total[near, near] += masses @ (before + after - 1).T
        total[near, :first] += masses.sum(axis=1)[:, None]
        total[near, last:] -= masses.sum(axis=1)[:, None]
    return total
