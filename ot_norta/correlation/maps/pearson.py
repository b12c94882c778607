"""Pearson's correlation: ρ_X = Σ c_k c'_k ρ_Z^k, with c the laws' Hermite coefficients."""

from collections.abc import Sequence

import numpy as np

from ot_norta.correlation.maps import direct
from ot_norta.correlation.maps.pair_maps import SeriesMaps, Values, one_by_one
from ot_norta.marginals.hermite import Expansion
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics import bivariate
from ot_norta.numerics.quadrature import ragged_range
from ot_norta.support.types import Array

#: Discrete laws with at most this many pairs of jumps are summed jump by jump, all pairs together.
_FEW_JUMPS = 400


class PearsonMaps(SeriesMaps):
    """`laws` and `expansions` are the distinct ones, and `kind` says which each variable has."""

    def __init__(
        self, kind: Array, laws: Sequence[Marginal], expansions: Sequence[Expansion]
    ) -> None:
        self.kind, self._laws = kind, laws
        self._coefficients, self.remainder = (
            np.array([getattr(each, name) for each in expansions]).T.copy()
            for name in ("coefficients", "remainder")
        )
        self._error, self._magnitude = (
            np.array([getattr(each, name) for each in expansions])
            for name in ("error", "magnitude")
        )
        self._own_error = np.sum(self._error * self._magnitude, axis=1)
        self._worst_error = self._error @ self._magnitude.max(axis=0)
        self._jump_count = np.array(
            [len(law.atoms) - 1 if law.discrete else _FEW_JUMPS + 1 for law in laws]
        )

    def _terms(self, a: Array, b: Array, degree: int) -> Array:
        rows = self._coefficients[1 : degree + 1]
        terms = rows.take(a, axis=1)
        terms *= rows.take(b, axis=1)
        return terms

    def _fit_error(self, a: Array, b: Array, value: Array) -> Array:
        # An error in one quantile acts on the covariance through the other's size, and on its own variance.
        cross = self._worst_error[a] + self._worst_error[b]
        for part in np.array_split(np.flatnonzero(cross > 1e-10), 1 + len(a) // 16384):
            if len(part):
                first, second = a[part], b[part]
                cross[part] = np.sum(
                    self._error[first] * self._magnitude[second]
                    + self._error[second] * self._magnitude[first],
                    axis=1,
                )
        return cross + np.abs(value) * (self._own_error[a] + self._own_error[b])

    def _direct(self, a: Array, b: Array, rho: Array) -> Values:
        results = np.empty((3, len(rho)))
        few = self._jump_count[a] * self._jump_count[b] <= _FEW_JUMPS
        for part in np.array_split(np.flatnonzero(few), 1 + int(few.sum()) // 4096):
            if len(part):
                results[:, part] = self._sum_jumps(a[part], b[part], rho[part])
        results[:, ~few] = one_by_one(self._integrate, a[~few], b[~few], rho[~few])
        return Values(*results)

    def _integrate(self, a: int, b: int, rho: float) -> tuple[float, float, float]:
        return direct.pearson(self._laws[a].profile, self._laws[b].profile, rho)

    def _sum_jumps(self, a: Array, b: Array, rho: Array) -> Values:
        """Hoeffding's formula, which for two discrete laws is a sum over pairs of jumps."""
        used, index = np.unique(np.append(a, b), return_inverse=True)
        jumps = [self._laws[k].profile.jumps for k in used]
        at, sizes = (np.concatenate(column) for column in zip(*jumps))
        counts = np.array([len(each[0]) for each in jumps])
        starts = np.cumsum(counts) - counts
        a, b = index[: len(a)], index[len(a) :]
        pair = np.repeat(np.arange(len(a)), counts[a] * counts[b])
        left, right = np.divmod(ragged_range(counts[a] * counts[b]), counts[b][pair])
        left, right = left + starts[a][pair], right + starts[b][pair]
        weights, arguments = sizes[left] * sizes[right], (at[left], at[right], rho[pair])
        value, slope = (
            np.bincount(pair, weights * f(*arguments), len(a))
            for f in (bivariate.step_covariance, bivariate.density)
        )
        return Values(value, slope, np.full(len(a), 1e-13))
