"""A quantile function z → x traced as a piecewise polynomial, with an account of its error.

Atoms are flat pieces. Elsewhere, panels are halved until a Chebyshev interpolant fits, which finds
kinks, gaps and steep stretches that nobody declared. The nodes include each panel's ends, so no
jump can hide between two panels.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ot_norta.errors import NortaError
from ot_norta.numerics.normal import MAX_SCORE, normal_mass, phi
from ot_norta.numerics.quadrature import gauss_panels
from ot_norta.support.types import Array

Curve = Callable[[Array], Array]

_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
#: Error in a correlation that one panel may cause.
_PANEL_TOLERANCE = 1e-13
_MAX_PANELS = 20_000
#: Errors and magnitudes are kept for each band k - 1 < |z| <= k.
BANDS = np.arange(1.0, MAX_SCORE + 1)
_BAND_TAIL = special.ndtr(1 - BANDS)


@dataclass(frozen=True)
class Profile:
    """g(z) = (x(z) - mean) / std, piece by piece, constant beyond the outer edges."""

    edges: Array
    #: The value at the start and the end of each piece.
    start: Array
    end: Array
    #: The pieces that are not flat, and their Chebyshev coefficients.
    curved: Array
    series: Array
    mean: float
    std: float
    #: Moments of this order and above are infinite.
    tail_index: float
    #: E|error of g| within each band.
    error: Array
    #: The largest |g| within each band.
    magnitude: Array

    def __call__(self, z: Array) -> Array:
        z = np.clip(z, self.edges[0], self.edges[-1])
        piece = np.clip(np.searchsorted(self.edges, z) - 1, 0, len(self.start) - 1)
        values = self.start[piece]
        if len(self.curved):
            row = np.minimum(np.searchsorted(self.curved, piece), len(self.curved) - 1)
            hit = self.curved[row] == piece
            values[hit] = self._sum(self.series, row[hit], z[hit])
        return values

    def moved(self, location: float, scale: float) -> "Profile":
        """The profile of location + scale * X, for a positive scale."""
        return replace(self, mean=location + scale * self.mean, std=scale * self.std)

    @cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The scores at which g jumps, and by how much."""
        sizes = self.start[1:] - self.end[:-1]
        return self.edges[1:-1][sizes != 0], sizes[sizes != 0]

    def increments(self, width: float, order: int = 16) -> tuple[Array, Array]:
        """The measure dg as sorted point masses: the jumps, and quadrature nodes for the slope.

        It integrates functions that are smooth on the scale of `width`.
        """
        at, sizes = self.jumps
        if not len(self.curved):
            return at, sizes
        low, high = self.edges[self.curved], self.edges[self.curved + 1]
        z, weights, row = gauss_panels(low, high, width, order)
        slopes = self._sum(chebyshev.chebder(self.series, axis=1), row, z) * 2 / (high - low)[row]
        masses = weights * slopes
        # Make each piece's total exact, also where few nodes meet a steep polynomial.
        missing = (self.end - self.start)[self.curved] - np.bincount(row, masses, len(low))
        masses += weights * (missing / (high - low))[row]
        at, sizes = np.append(at, z), np.append(sizes, masses)
        by_score = np.argsort(at, kind="stable")
        return at[by_score], sizes[by_score]

    def extreme(self, other: "Profile", sign: float) -> float:
        """E[g(Z) h(sign * Z)]: the highest or lowest correlation that two laws can have."""
        edges = np.union1d(self.edges, sign * other.edges)
        z, weights = _normal_rule(edges, flat=not len(self.curved) and not len(other.curved))
        return float(np.sum(weights * self(z) * other(sign * z)))

    def _sum(self, series: Array, row: Array, z: Array) -> Array:
        low, high = self.edges[self.curved[row]], self.edges[self.curved[row] + 1]
        twice = 4 * (z - low) / (high - low) - 2
        b1 = b2 = np.zeros(z.shape)
        for column in series.T[:0:-1]:
            b1, b2 = column[row] + twice * b1 - b2, b1
        return series[row, 0] + twice / 2 * b1 - b2


def _normal_rule(edges: Array, flat: bool) -> tuple[Array, Array]:
    """Nodes and weights for E f(Z), with f a polynomial (or, if `flat`, a constant) between edges."""
    if flat:
        return (edges[:-1] + edges[1:]) / 2, normal_mass(edges[:-1], edges[1:])
    z, weights, _ = gauss_panels(edges[:-1], edges[1:], 0.5)
    return z, weights * phi(z)


def trace(
    quantile: Curve,
    doubt: Curve,
    *,
    flats: tuple[Array, Array, Array],
    stretches: tuple[Array, Array],
    cuts: Array,
) -> Profile:
    """Trace `quantile` on the `stretches` of scores, cut at `cuts`, between `flats` (low, high, value)."""
    z = np.arange(-MAX_SCORE, MAX_SCORE + 1)
    x, unsure = quantile(z), doubt(z)
    center = float(x[len(z) // 2])
    if np.isnan(x[np.abs(z) <= 6]).any():
        raise NortaError("its quantile function returns NaN. Check the distribution's parameters.")
    size = np.abs(x - center) + unsure
    usable = size < 1e150
    tail_index = min(_tail_index(size[len(z) // 2 :]), _tail_index(size[len(z) // 2 :: -1]))
    if tail_index <= 2.02:
        raise NortaError(
            f"its variance is infinite, undefined or too nearly so to compute (the tail index is about "
            f"{tail_index:.3g}, and must exceed 2), so it has no Pearson correlation. "
            'Use a rank measure: measure="spearman" or measure="kendall".'
        )
    share = np.where(usable, size, 0) * np.sqrt(special.ndtr(-np.abs(z)))
    scale = float(share.max()) or 1.0
    matters = z[(usable & (share > 1e-14 * scale)) | (np.abs(z) < 10)]
    first, last = max(matters[0] - 1, z[usable][0]), min(matters[-1] + 1, z[usable][-1])

    low, high, values, errors = _refine(
        lambda z: (quantile(z) - center) / scale,
        np.maximum(stretches[0], first),
        np.minimum(stretches[1], last),
        cuts,
    )
    error = np.bincount(_band(np.maximum(np.abs(low), np.abs(high))), errors, len(BANDS)).astype(
        float
    )
    # What lies beyond the traced range is taken as constant, which is an error too.
    beyond = np.abs(x - quantile(np.clip(z, first, last))) if len(low) else 0.0
    missed = np.where(usable, unsure + beyond, 0) / scale * special.ndtr(1 - np.abs(z))
    error += np.bincount(_band(np.abs(z)), missed, len(BANDS))
    # And so is the variance beyond the last usable score, by a Pareto tail's closed form.
    rest = float(np.sum((share[usable][[0, -1]] / scale) ** 2)) / (1 - 2 / tail_index)
    error[0] += rest

    level = (flats[2] - center) / scale
    curved = np.append(np.zeros(len(level), bool), high - low > 1e-9)
    middle = (values[:, 0] + values[:, -1]) / 2
    start = np.where(curved, np.append(level, values[:, 0]), np.append(level, middle))
    end = np.where(curved, np.append(level, values[:, -1]), start)
    lows = np.clip(np.append(flats[0], low), -MAX_SCORE - 1, MAX_SCORE + 1)
    highs = np.clip(np.append(flats[1], high), -MAX_SCORE - 1, MAX_SCORE + 1)
    order = np.argsort(lows, kind="stable")
    order = order[highs[order] > lows[order]]
    rows = order[curved[order]] - len(level)
    magnitude = np.zeros(len(BANDS))
    np.maximum.at(magnitude, _band(np.abs(z)), np.where(usable, size, 1e150) / scale)
    raw = Profile(
        edges=np.append(lows[order], highs[order[-1]]),
        start=start[order],
        end=end[order],
        curved=np.flatnonzero(curved[order]),
        series=values[rows] @ _TO_CHEBYSHEV,
        mean=center,
        std=scale,
        tail_index=tail_index,
        error=error,
        magnitude=magnitude,
    )
    return _standardised(raw)


def _standardised(raw: Profile) -> Profile:
    z, weights = _normal_rule(raw.edges, flat=not len(raw.curved))
    values = raw(z)
    mean = float(weights @ values)
    std = float(np.linalg.norm(np.sqrt(weights) * (values - mean)))
    if raw.start[0] == raw.end[-1]:
        return replace(raw, std=0.0)
    series = raw.series / std
    series[:, 0] -= mean / std
    return replace(
        raw,
        start=(raw.start - mean) / std,
        end=(raw.end - mean) / std,
        series=series,
        mean=raw.mean + raw.std * mean,
        std=raw.std * std,
        error=raw.error / std,
        # No monotone function of unit variance exceeds Chebyshev's bound.
        magnitude=np.minimum(
            (raw.magnitude + abs(mean)) / std + 1, 1 / np.sqrt(special.ndtr(-BANDS))
        ),
    )


def _band(score: Array) -> Array:
    return np.clip(np.ceil(score).astype(int) - 1, 0, len(BANDS) - 1)


def _tail_index(size: Array) -> float:
    """The α of P(|X| > x) ~ x^-α, from the sizes at scores 0, 1, 2 …, read as far out as they go."""
    last = int(np.argmin(np.append(size < 1e150, False))) - 1
    if last < 6:
        return 0.0
    if not size[last] > size[last - 1] > 0:
        return np.inf
    return float(
        (special.log_ndtr(1 - last) - special.log_ndtr(-last)) / np.log(size[last] / size[last - 1])
    )


def _refine(
    curve: Curve, low: Array, high: Array, cuts: Array
) -> tuple[Array, Array, Array, Array]:
    """Panels that cover the stretches: their ends, their values at the nodes and E|error| on each."""
    low, high = low[high > low], high[high > low]
    if not len(low):
        return low, high, np.empty((0, len(_NODES))), np.empty(0)
    # Just inside a stretch, so that rounding does not land on the atom next to it.
    inner = low + 2e-12, high - 2e-12
    edges = np.unique(
        np.concatenate([low, high, cuts[np.isfinite(cuts)], np.arange(-MAX_SCORE, MAX_SCORE)])
    )
    stretch = np.searchsorted(low, edges[:-1], side="right") - 1
    inside = (stretch >= 0) & (edges[1:] <= high[stretch])
    low, high, stretch = edges[:-1][inside], edges[1:][inside], stretch[inside]
    done, count, parent_cost = [], len(low), None
    while len(low):
        z = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
        z[:, -1] = high
        values = curve(np.clip(z, inner[0][stretch, None], inner[1][stretch, None]))
        if not np.isfinite(values).all():
            raise NortaError(
                f"its quantile function is not finite at probability {special.ndtr(z[~np.isfinite(values)][0]):.3g}. "
                "Check the distribution's parameters."
            )
        residual = np.abs(values @ _TO_CHEBYSHEV[:, -3:]).sum(axis=1)
        error = residual * normal_mass(low, high)
        cost = error / np.sqrt(special.ndtr(-np.minimum(np.abs(low), np.abs(high))))
        split = (
            (cost > _PANEL_TOLERANCE)
            & (residual > 1e-14 * np.abs(values).max(axis=1))
            & (high - low > 1e-13)
        )
        if parent_cost is not None:
            # Where neither half gains on a nearly fitted parent, what is left is the source's noise.
            noise = (cost.reshape(2, -1).min(axis=0) > parent_cost / 8) & (parent_cost < 1e-9)
            split &= ~np.tile(noise, 2)
        count += int(split.sum())
        split &= count < _MAX_PANELS
        done.append((low[~split], high[~split], values[~split], error[~split]))
        middle = (low[split] + high[split]) / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
        stretch, parent_cost = np.tile(stretch[split], 2), cost[split]
    low, high, values, error = (np.concatenate(part) for part in zip(*done))
    return low, high, values, error
