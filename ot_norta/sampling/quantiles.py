"""Fast quantiles: a table of z → x on an even grid, which gives way to the exact quantile wherever it falls short."""

from functools import cached_property

import numpy as np

from ot_norta_adapters import Marginal
from ot_norta_adapters.normal import Array, normal_mass

#: The table covers scores up to this size, which is all but 4e-8 of the draws.
_RANGE = 5.5
#: The error allowed, as a share of |x - median| plus the law's spread.
_TOLERANCE = 2e-9
#: Fewer draws than this do not pay for a table.
WORTH_A_TABLE = 8192


class FastQuantile:
    """`Marginal.from_normal` for a flat array. The table is built on the first call.

    A cell holds a cubic through four exact points, or NaN if its fourth differences show it to be too
    coarse, if it is not monotone, or if it touches a bound or the edge of an atom.
    """

    def __init__(self, law: Marginal) -> None:
        self.law = law

    def __reduce__(self) -> tuple[type, tuple[Marginal]]:
        return type(self), (self.law,)

    def __call__(self, z: Array) -> Array:
        if self.law.cheap:
            return self.law.from_normal(z)
        table = self._table
        cells = table.shape[1] - 2
        position = z * (cells / (2 * _RANGE))
        position += cells / 2 + 1
        np.clip(position, 0, cells + 1, out=position)
        floor = np.floor(position)
        index = floor.astype(np.intp)
        position -= floor
        x = table[0].take(index, mode="clip")
        for row in table[1:]:
            x *= position
            x += row.take(index, mode="clip", out=floor)
        missing = np.isnan(x)
        if missing.any():
            x[missing] = self.law.from_normal(z[missing])
        return x

    @cached_property
    def _table(self) -> Array:
        """Coefficients by cell, highest first, between two cells of NaN that stand for the tails."""
        table = self._steps() if self.law.discrete else self._cubics()
        return np.pad(table, ((0, 0), (1, 1)), constant_values=np.nan)

    def _steps(self) -> Array:
        edges = np.linspace(-_RANGE, _RANGE, int(np.clip(64 * len(self.law.atoms), 4096, 2**20)) + 1)
        low, high = self.law.from_normal(edges[:-1] - 1e-12), self.law.from_normal(edges[1:] + 1e-12)
        return np.where(low == high, low, np.nan)[None]

    def _cubics(self) -> Array:
        cells = 1024
        z = np.arange(-cells // 2 - 3, cells // 2 + 4) * (2 * _RANGE / cells)
        x = self.law.from_normal(z)
        spread = float(np.ptp(self.law.ppf([0.3, 0.7])))
        while True:
            with np.errstate(all="ignore"):
                table, coarse = self._fit(z, x, spread)
            if normal_mass(z[3:-4], z[4:-3])[coarse].sum() < 0.01 or cells >= 4096:
                return table
            cells *= 2
            z = np.arange(-cells // 2 - 3, cells // 2 + 4) * (2 * _RANGE / cells)
            known, x = x[2:-2], np.empty(len(z))
            x[1::2], x[::2] = known, self.law.from_normal(z[::2])

    def _fit(self, z: Array, x: Array, spread: float) -> tuple[Array, Array]:
        left, right = x[3:-4], x[4:-3]
        second, third = np.diff(x, 2)[2:-3], np.diff(x, 3)[2:-2]
        table = np.array([third / 6, second / 2, right - left - second / 2 - third / 6, left])
        fourth = np.lib.stride_tricks.sliding_window_view(np.abs(np.diff(x, 4)), 4).max(axis=1)
        # On a smooth stretch the error is a fortieth of the fourth difference; at a kink, under half of it.
        coarse = ~(fourth / 2 <= _TOLERANCE * (np.abs(left - x[len(x) // 2]) + spread) + 8 * np.spacing(np.abs(left)))
        start, end = table[2], table[2] + 2 * table[1] + 3 * table[0]
        good = ~coarse & (start >= 0) & (end >= 0) & (start + end <= 3 * (right - left))
        good &= np.minimum(left - self.law.support[0], self.law.support[1] - right) > 16 * np.spacing(np.abs(left))
        edges = np.append(self.law.atoms.low, self.law.atoms.high)
        good &= np.diff(np.searchsorted(np.sort(edges), [z[2:-5], z[5:-2]]), axis=0)[0] == 0
        flat = (x[2:-5] == x[5:-2]) & np.isfinite(left)
        table[:3, flat] = 0
        table[3, ~(good | flat)] = np.nan
        return np.where(np.isfinite(table[:3]).all(axis=0), table, np.nan), coarse & ~flat
