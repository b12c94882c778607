"""The ways to fit x ≈ Σ c_k h_k(z). Each returns the coefficients c of the orthonormal Hermite polynomials.

Xiao (2015), "Generating correlated random vector by polynomial normal transformation", sections 2.1
and 2.2, has the PWM and percentile fits.
"""

from functools import cache
from typing import Literal

import numpy as np
from numpy.polynomial import Chebyshev, HermiteE, legendre
from scipy import optimize, special

from ot_norta.errors import NortaError
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.hermite import expand, hermite
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import phi
from ot_norta.support.checks import check_choice, check_count
from ot_norta.support.types import Array

Method = Literal["auto", "pwm", "percentile"]

#: For each method: the degree for a law, the degree for data, and the highest degree.
_DEGREES = {"auto": (None, 5, 40), "pwm": (11, 5, 19), "percentile": (19, 5, 19)}


def check_method(method: str, degree: int | None) -> None:
    """Refuse an unknown method, or a degree that it cannot carry."""
    check_choice("method", method, _DEGREES)
    if degree is not None:
        check_count("degree", degree, 1, _DEGREES[method][2])


def hermite_scales(degree: int) -> Array:
    """√k!, by which NumPy's HermiteE polynomials exceed the orthonormal ones."""
    return np.sqrt(special.factorial(np.arange(degree + 1)))


def fit_law(law: Marginal, method: str, degree: int | None) -> Array:
    """Fit a law. With no degree, the projection takes the lowest that leaves out 1e-14 of the variance."""
    base, location, scale = law.standard_form()
    degree = int(degree) if degree else _DEGREES[method][0]
    if method == "auto" or degree is None:
        expansion = expand(base)
        degree = degree or int(
            np.clip(np.count_nonzero(expansion.remainder > 1e-7), 1, _DEGREES["auto"][2])
        )
        coefficients = base.profile.std * expansion.coefficients[: degree + 1]
        coefficients[0] = base.profile.mean
    elif method == "pwm":
        center = base.profile.mean
        z, weights, x = base.powers(1, center, 1.0)
        coefficients = _match_l_moments((weights * phi(z) * x) @ _legendre_rows(z, degree))
        coefficients[0] += center
    else:
        p = _percentiles(1e-4)
        coefficients = _least_squares(p, base.ppf(p), degree)
    coefficients *= scale
    coefficients[0] += location
    return coefficients


def fit_data(values: Array, method: str, degree: int | None) -> Array:
    """Fit sorted observations."""
    degree = int(degree or _DEGREES[method][1])
    distinct = len(np.unique(values))
    if distinct <= degree:
        raise NortaError(
            f"Too few points: a polynomial of degree {degree} needs {degree + 1} different values, and the data "
            f"have {distinct}. Lower the degree to {distinct - 1} or less."
        )
    n = len(values)
    if method == "auto":
        return fit_law(Discrete(values, np.ones(n)), method, degree)
    if method == "percentile":
        p = _percentiles(max(1e-4, 0.5 / n)) if n > 100 else (np.arange(n) + 0.5) / n
        return _least_squares(p, np.quantile(values, p, method="hazen"), degree)
    # The unbiased order-statistic estimates, by the recurrence of the discrete Legendre polynomials.
    position, rows = 2.0 * np.arange(n) - (n - 1), [np.zeros(n), np.ones(n)]
    for r in range(degree):
        rows.append(
            ((2 * r + 1) * position * rows[-1] - r * (n + r) * rows[-2]) / ((r + 1) * (n - r - 1))
        )
    coefficients = _match_l_moments(np.array(rows[1:]) @ (values - values.mean()) / n)
    coefficients[0] += values.mean()
    return coefficients


def _legendre_rows(z: Array, degree: int) -> Array:
    return legendre.legvander(special.erf(z / np.sqrt(2)), degree)


@cache
def _l_moment_matrix(degree: int) -> Array:
    z = np.arange(-14, 14.01, 1 / 32)
    return (np.array(list(hermite(z, phi(z) / 32, degree))) @ _legendre_rows(z, degree)).T


def _match_l_moments(l_moments: Array) -> Array:
    """Matching E[X P_r(2F - 1)] for Legendre's P_r is matching E[X F^r], and far better conditioned."""
    return np.linalg.solve(_l_moment_matrix(len(l_moments) - 1), l_moments)


def _percentiles(alpha: float) -> Array:
    low, middle = (
        np.linspace(alpha, 0.01, 14, endpoint=False),
        np.linspace(0.01, 0.99, 16, endpoint=False),
    )
    return np.concatenate([low, middle, np.linspace(0.99, 1 - alpha, 15)])


def _least_squares(p: Array, x: Array, degree: int) -> Array:
    center = np.median(x)
    series = Chebyshev.fit(special.ndtri(p), x - center, degree).convert(kind=HermiteE).coef
    coefficients = np.pad(series, (0, degree + 1 - len(series))) * hermite_scales(degree)
    coefficients[0] += center
    return coefficients


def fit_fleishman(skewness: float, excess_kurtosis: float) -> Array:
    """The cubic of mean 0 and variance 1 with this shape. Of several, the one nearest to a line."""
    if excess_kurtosis < skewness**2 - 2:
        raise NortaError(
            f"These moments are impossible: with skewness {skewness:g}, the excess kurtosis of any law is at least "
            f"{skewness**2 - 2:g}, not {excess_kurtosis:g}."
        )
    z, weights = np.polynomial.hermite_e.hermegauss(7)  # exact to degree 13
    basis, weights = np.array(list(hermite(z, np.ones(7), 3)))[1:], weights / weights.sum()

    def mismatch(c: Array) -> Array:
        return (c @ basis) ** np.array([[2], [3], [4]]) @ weights - [
            1,
            skewness,
            excess_kurtosis + 3,
        ]

    starts = [
        [np.sqrt(1 - c2**2 - c3**2), np.copysign(c2, skewness), c3]
        for c2 in (0, 0.3, 0.6)
        for c3 in (0, 0.3, 0.7)
    ]
    found = [optimize.root(mismatch, start, tol=1e-14).x for start in starts]
    roots = [
        c * [np.sign(c[0]), 1, np.sign(c[0])] for c in found if np.abs(mismatch(c)).max() < 1e-10
    ]
    if not roots:
        raise NortaError(
            f"No cubic of a normal variable has skewness {skewness:g} and excess kurtosis {excess_kurtosis:g}: "
            "it needs "
            f"an excess kurtosis from about {1.6 * skewness**2 - 1.15:.3g} to 100. Use a beta law for light tails."
        )
    return np.append(0, max(roots, key=lambda c: c[0]))
