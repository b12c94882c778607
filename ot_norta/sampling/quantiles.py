"""Fast quantiles: a table of z → x on an even grid, which gives way to the exact quantile wherever it falls short."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import normal_mass
from ot_norta.support.types import Array

#: The table covers scores up to this size, which is all but 4e-8 of the draws.
_RANGE = 5.5
#: The error allowed, as a share of |x - median| plus the law's spread.
_TOLERANCE = 2e-9
#: Fewer draws than this do not pay for a table.
WORTH_A_TABLE = 8192
#: The cells of a second table, to each of the first's.
_FINER = 8


class FastQuantile:
    """`Marginal.from_normal` for a flat array. The table is built on the first call.

    A cell holds a cubic through four exact points, or NaN if its fourth differences show it to be too
    coarse, if it is not monotone, or if it touches a bound or the edge of an atom.
    """

    def __init__(self, law: Marginal) -> None:
        self.law = law

    def __reduce__(self) -> tuple[type, tuple[Marginal]]:
        return type(self), (self.law,)

    def __call__(self, z: Array, draws: int = 0) -> Array:
        """The values at scores z, which are part of `draws` in all."""
        if self.law.cheap:
            return self.law.from_normal(z)
        x = _look_up(self._table[0], z)
        missing = np.flatnonzero(np.isnan(x))
        if len(missing) and draws > self._break_even:
            x[missing] = _look_up(self._finer_table, z[missing])
            missing = missing[np.isnan(x[missing])]
        if len(missing):
            x[missing] = self.law.from_normal(z[missing])
        return x

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The table, and the cells that are too coarse though they hold some probability."""
        if self.law.discrete:
            edges = np.linspace(
                -_RANGE, _RANGE, int(np.clip(64 * len(self.law.atoms), 4096, 2**20)) + 1
            )
            low, high = (
                self.law.from_normal(edges[:-1] - 1e-12),
                self.law.from_normal(edges[1:] + 1e-12),
            )
            return _padded(np.where(low == high, low, np.nan)[None]), np.zeros(len(low), bool)
        cells = 1024
        x = self.law.from_normal(_nodes(cells))
        while True:
            table, coarse = self._fit(_nodes(cells), x)
            if _masses(cells)[coarse].sum() < 0.01 or cells >= 4096:
                return table, coarse & (_masses(cells) > 1e-6)
            cells *= 2
            known, x = x[2:-2], np.empty(cells + 7)
            x[1::2], x[::2] = known, self.law.from_normal(_nodes(cells)[::2])

    @cached_property
    def _break_even(self) -> float:
        """The draws at which the finer table saves as many exact quantiles as it costs."""
        rough = self._table[1]
        return float(_FINER / _masses(len(rough))[rough].mean()) if rough.any() else np.inf

    @cached_property
    def _finer_table(self) -> Array:
        """A table for the rough cells alone, such as the bumps in the tail of a kernel estimate."""
        needed = np.convolve(np.repeat(self._table[1], _FINER), np.ones(8)) > 0
        needed[len(needed) // 2] = True  # the median
        z, x = _nodes(len(needed) - 7), np.full(len(needed), np.nan)
        x[needed] = self.law.from_normal(z[needed])
        return self._fit(z, x)[0]

    @cached_property
    def _spread(self) -> float:
        return float(np.ptp(self.law.ppf([0.3, 0.7])))

    @np.errstate(all="ignore")
    def _fit(self, z: Array, x: Array) -> tuple[Array, Array]:
        left, right = x[3:-4], x[4:-3]
        second, third = np.diff(x, 2)[2:-3], np.diff(x, 3)[2:-2]
        table = np.array([third / 6, second / 2, right - left - second / 2 - third / 6, left])
        fourth = np.lib.stride_tricks.sliding_window_view(np.abs(np.diff(x, 4)), 4).max(axis=1)
        # On a smooth stretch the error is a fortieth of the fourth difference; at a kink, under half of it.
        coarse = ~(
            fourth / 2
            <= _TOLERANCE * (np.abs(left - x[len(x) // 2]) + self._spread)
            + 8 * np.spacing(np.abs(left))
        )
        start, end = table[2], table[2] + 2 * table[1] + 3 * table[0]
        good = ~coarse & (start >= 0) & (end >= 0) & (start + end <= 3 * (right - left))
        good &= np.minimum(
            left - self.law.support[0], self.law.support[1] - right
        ) > 16 * np.spacing(np.abs(left))
        edges = np.append(self.law.atoms.low, self.law.atoms.high)
        good &= np.diff(np.searchsorted(np.sort(edges), [z[2:-5], z[5:-2]]), axis=0)[0] == 0
        flat = (x[2:-5] == x[5:-2]) & np.isfinite(left)
        table[:3, flat] = 0
        table[3, ~(good | flat)] = np.nan
        return _padded(np.where(np.isfinite(table[:3]).all(axis=0), table, np.nan)), coarse & ~flat


def _nodes(cells: int) -> Array:
    """The cells' edges, and three more on each side."""
    return np.arange(-cells // 2 - 3, cells // 2 + 4) * (2 * _RANGE / cells)


def _masses(cells: int) -> Array:
    return normal_mass(_nodes(cells)[3:-4], _nodes(cells)[4:-3])


def _padded(table: Array) -> Array:
    """Coefficients by cell, highest first, between two cells of NaN that stand for the tails."""
    return np.pad(table, ((0, 0), (1, 1)), constant_values=np.nan)


def _look_up(table: Array, z: Array) -> Array:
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
    return x


class Quantiles:
    """The map from normal scores to values, for all variables."""

    def __init__(self, laws: Sequence[Marginal]) -> None:
        self.laws = tuple(laws)

    @cached_property
    def fast(self) -> list[FastQuantile]:
        """One table for each variable, shared between equal laws."""
        tables: dict[object, FastQuantile] = {}
        return [tables.setdefault(law.key, FastQuantile(law)) for law in self.laws]

    def __call__(self, z: Array, draws: int = 0) -> Array:
        """Turn scores, one row per variable, into values in place. Tables are used if `draws` in all pay for them."""
        for k, row in enumerate(z):
            row[:] = self.one(k, row, draws)
        return z

    def one(self, k: int, z: Array, draws: int | None = None) -> Array:
        """The values of variable k."""
        draws = len(z) if draws is None else draws
        return self.fast[k](z, draws) if draws >= WORTH_A_TABLE else self.laws[k].from_normal(z)
