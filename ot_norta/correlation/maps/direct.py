"""Pearson's correlation of two rough laws near ρ_Z = ±1, where the series is too slow.

Both scores are √|ρ| W plus independent noise, so the covariance is E[G(W) H(±W)], with G and H the
quantiles blurred by that noise. Blurring costs a fixed amount for each atom, never atoms × atoms.
"""

import numpy as np
from scipy import special

from ot_norta.marginals.profile import Profile
from ot_norta.numerics import bivariate
from ot_norta.numerics.normal import phi
from ot_norta.numerics.quadrature import ragged_range
from ot_norta.support.types import Array

Measure = tuple[Array, Array]

#: Grid step and reach of the blur, in standard deviations of the noise.
STEP, REACH = 0.6, 9.0
#: Nearer to 1 than this, the grid would be too fine, and the slopes' share is linear in 1 - |ρ|.
_LEAST_GAP = 2.0**-19


def pearson(first: Profile, second: Profile, rho: float) -> tuple[float, float, float]:
    """The correlation, its slope and an estimate of its error."""
    sign, gap = (-1.0 if rho < 0 else 1.0), 1 - abs(rho)
    jumps = first.jumps, _mirrored(second.jumps, sign)
    only_jumps = not (len(first.curved) or len(second.curved))

    def blurred(gap: float) -> tuple[float, float]:
        width = min(4 * np.sqrt(gap), 0.5)
        return _blurred(
            first.increments(width, 12), _mirrored(second.increments(width, 12), sign), gap
        )

    if only_jumps:
        noise = np.sqrt(gap)
        cheaper = _band(*jumps, gap)[1].sum() * 10 < 30 * (
            len(jumps[0][0]) + len(jumps[1][0])
        ) + 50 / (noise + 1e-300)
    if (only_jumps and not cheaper) or (not only_jumps and gap >= _LEAST_GAP):
        value, slope = blurred(gap)
        return sign * value, slope, 1e-13
    top = sign * first.extreme(second, sign)
    loss, slope = _jump_loss(*jumps, gap)
    error = 1e-13
    if not only_jumps and gap == 0:
        slope += blurred(1e-3)[1] - _jump_loss(*jumps, 1e-3)[1]
    elif not only_jumps:
        near, far = (
            (top - blurred(g)[0] - _jump_loss(*jumps, g)[0]) / g
            for g in (_LEAST_GAP, 4 * _LEAST_GAP)
        )
        # The rate is linear in √gap to first order.
        rate = near + (far - near) * (np.sqrt(gap / _LEAST_GAP) - 1)
        loss, slope, error = loss + rate * gap, slope + rate, error + 2 * abs(far - near) * gap
    return sign * (top - loss), slope, error


def _mirrored(measure: Measure, sign: float) -> Measure:
    """The increments of z → sign * g(sign * z)."""
    return (measure[0], measure[1]) if sign > 0 else (-measure[0][::-1], measure[1][::-1])


def _band(first: Measure, second: Measure, gap: float) -> tuple[Array, Array]:
    """For each jump of the first law, where the second's jumps within reach start, and how many there are."""
    reach = REACH * np.sqrt(2 * gap)
    start = np.searchsorted(second[0], first[0] - reach)
    return start, np.searchsorted(second[0], first[0] + reach, side="right") - start


def _jump_loss(first: Measure, second: Measure, gap: float) -> tuple[float, float]:
    """How far the jumps' covariance at ρ = 1 - gap lies below that at ρ = 1, and its slope."""
    start, counts = _band(first, second, gap)
    left, right = (
        np.repeat(np.arange(len(counts)), counts),
        np.repeat(start, counts) + ragged_range(counts),
    )
    s, t, sizes = first[0][left], second[0][right], first[1][left] * second[1][right]
    with np.errstate(invalid="ignore"):
        slope = np.nansum(np.abs(sizes) * bivariate.density(s, t, 1 - gap))
    return float(sizes @ bivariate.disagreement(s, t, 1 - gap)), float(slope)


def _blurred(first: Measure, second: Measure, gap: float) -> tuple[float, float]:
    """The covariance at ρ = 1 - gap and, by Price's theorem, its slope."""
    noise, spread = np.sqrt(gap), np.sqrt(1 - gap)
    step = STEP * min(noise, spread)
    ends = np.abs([first[0][[0, -1]], second[0][[0, -1]]])
    half = int((max(ends.max(), 9.0) + 2 * REACH * noise) / step) + 2
    weights = phi(np.arange(-half, half + 1) * step / spread) * step / spread
    (g, g_slope), (h, h_slope) = (_blur(measure, noise, step, half) for measure in (first, second))
    return float(weights * (g - weights @ g) @ (h - weights @ h)), float(
        weights * g_slope @ h_slope
    )


def _blur(measure: Measure, noise: float, step: float, half: int) -> tuple[Array, Array]:
    """E g(y + noise * Z), up to a constant, and its derivative, at y = -half * step … half * step."""
    at, sizes = measure
    size, reach = 2 * half + 1, int(REACH * noise / step) + 1
    cell = np.ceil(at / step).astype(int) + half  # the first node at or past each jump
    rises = np.bincount(cell, sizes, size)
    # Summed outwards from the middle, so that a heavy tail cannot swamp the bulk.
    values = np.concatenate([-np.cumsum(rises[half:0:-1])[::-1], [0], np.cumsum(rises[half + 1 :])])
    slopes = np.zeros(size)
    offsets = np.arange(-reach, reach)
    for start in range(0, len(at), 8192):
        part = slice(start, start + 8192)
        nodes = cell[part, None] + offsets
        t = ((nodes - half) * step - at[part, None]) / noise
        side = np.where(offsets < 0, 1.0, -1.0)
        first = nodes[0, 0]
        for total, kernel in ((values, side * special.ndtr(side * t)), (slopes, phi(t) / noise)):
            sums = np.bincount((nodes - first).ravel(), (kernel * sizes[part, None]).ravel())
            total[first : first + len(sums)] += sums
    return values, slopes
