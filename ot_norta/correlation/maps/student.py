"""The correlation of laws under a Student copula.

Two Student variables are R cos θ and R cos(θ - α), with θ uniform and ρ = cos α. So the cosine series
of each law in θ makes the correlation a Chebyshev series in ρ, and each law is again fitted once.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, interpolate, special

from ot_norta.marginals.profile import Profile
from ot_norta.numerics.normal import phi, student_scores
from ot_norta.numerics.roots import find_roots
from ot_norta.support.types import Array


class StudentMaps:
    """Pearson's correlation of all pairs of standardised laws. The methods take arrays of pairs."""

    def __init__(self, profiles: Sequence[Profile], df: float) -> None:
        rough = any(len(profile.jumps[0]) for profile in profiles)
        step, angles = (1 / 256, 2048) if rough else (1 / 8, 1024)
        reach = max(
            np.abs(each.edges[[0, -1]]).max() if len(each.curved) else 6.5 for each in profiles
        )
        score = np.arange(
            -5.5, min(reach, 26 * np.sqrt(df / 2)), step
        )  # the radius, by its own normal score
        radius = np.sqrt(df * np.expm1(-2 / df * special.log_ndtr(-score)))
        knots = np.arange(0, np.arcsinh(radius[-1]) + 0.01, 0.005)
        scores = interpolate.CubicSpline(knots, np.minimum(student_scores(np.sinh(knots), df), 38))
        z = scores(
            np.arcsinh(radius[:, None] * np.cos(np.pi * (np.arange(angles // 2) + 0.5) / angles))
        )
        z = np.hstack([z, -z[:, ::-1]])
        weights = phi(score) / phi(score).sum()
        series, self.error = [], np.zeros(len(profiles))
        for k, profile in enumerate(profiles):
            values = profile(z.ravel()).reshape(z.shape)
            mean = weights @ values.mean(axis=1)
            terms = fft.dct(values - mean, axis=1, norm="ortho").T * np.sqrt(weights / angles)
            shares = np.sum(terms**2, axis=1)
            rest = np.cumsum(shares[::-1])[::-1]
            kept = max(min(np.count_nonzero(rest > 1e-13), angles // 4), 2)
            series.append(terms[:kept] / np.sqrt(rest[0] or 1))
            # The grid must give back the unit variance. High orders average out unless |ρ| is near 1.
            self.error[k] = (
                abs(rest[0] - 1) + abs(mean) + 2 * profile.error @ profile.magnitude
                if rest[0]
                else 0
            )
        self._series = np.zeros((max(map(len, series)), len(profiles), len(score)))
        for k, terms in enumerate(series):
            self._series[: len(terms), k] = terms

    def _terms(self, i: Array, j: Array) -> Array:
        return np.array([(order @ order.T)[i, j] for order in self._series])

    def evaluate(self, i: Array, j: Array, rho: Array) -> Array:
        """The correlations at the copula's parameters `rho`."""
        return chebyshev.chebval(rho, self._terms(i, j), tensor=False)

    def solve(self, i: Array, j: Array, target: Array) -> tuple[Array, Array]:
        """The parameters that give the targets, and an estimate of the error in the correlations."""
        terms = self._terms(i, j)
        slopes = chebyshev.chebder(terms)

        def function(x: Array, which: Array | slice) -> tuple[Array, Array]:
            return 2 + chebyshev.chebval(x, terms[:, which], tensor=False), chebyshev.chebval(
                x, slopes[:, which], tensor=False
            )

        # Adding 2 keeps the goal away from zero, so that the relative tolerance is an absolute one.
        rho, value = find_roots(
            function, 2 + target, target, -np.ones(len(i)), np.ones(len(i)), 1e-13
        )
        truncation = np.abs(
            value - 2 - chebyshev.chebval(rho, terms[: len(terms) * 3 // 4 + 1], tensor=False)
        )
        return rho, np.abs(value - 2 - target) + truncation + self.error[i] + self.error[j]
