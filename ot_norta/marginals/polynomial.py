"""The polynomial normal transform as a marginal."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.polynomial import HermiteE, Polynomial
from numpy.typing import ArrayLike
from scipy import special

from ot_norta.errors import NortaError, warn
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.empirical import is_data, observations
from ot_norta.marginals.fits import (
    Method,
    check_method,
    fit_data,
    fit_fleishman,
    fit_law,
    hermite_scales,
)
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import MAX_SCORE, log_phi
from ot_norta.support.checks import as_floats, check_number, read_only
from ot_norta.support.types import Array

_CHECKED = np.linspace(0.001, 0.999, 999)


class PolynomialNormalTransform(Marginal):
    """X = Σ a_k Z^k of a standard normal Z. Make one with `fit` or `from_moments`.

    Calling it evaluates the polynomial. It is also a marginal, whose quantile is the polynomial
    within `monotone_range`; just before the polynomial turns, the quantile leaves along the tangent.

    Parameters
    ----------
    coefficients : array_like
        The a_k, from the constant up.

    Attributes
    ----------
    coefficients : ndarray
    degree : int
    monotone_range : (float, float)
        The scores z around 0 between which the polynomial increases.
    quantile_error : float or None
        For a fit, the largest error of the quantile for p in [0.001, 0.999], in standard deviations.
    relative_error : float or None
        The same, relative to the quantile itself, as Xiao gives it. It is large where that is near 0.

    Examples
    --------
    >>> import scipy.stats as st
    >>> fit = PolynomialNormalTransform.fit(st.gamma(3), method="percentile", degree=19)
    >>> fit.relative_error < 1e-6
    True
    """

    support = (-np.inf, np.inf)
    quantile_error: float | None = None
    relative_error: float | None = None

    def __init__(self, coefficients: ArrayLike) -> None:
        powers = as_floats("coefficients", coefficients)
        if powers.ndim != 1 or not 2 <= len(powers) <= 41 or not np.isfinite(powers).all():
            raise NortaError(
                f"coefficients={coefficients!r} must be 2 to 41 finite numbers, from the constant up."
            )
        self._set(HermiteE(np.polynomial.hermite_e.poly2herme(powers)), powers.copy())

    def _set(self, series: HermiteE, powers: Array) -> None:
        self._series, self._slope = series, series.deriv()
        self.coefficients, self.degree = read_only(powers), len(powers) - 1
        if not self._slope(0.0) > 0:
            raise NortaError(
                "The polynomial does not increase at the median, so it is no quantile function. "
                "Lower the degree, or use the law or empirical(data) itself."
            )
        roots = self._slope.roots()
        turns = roots.real[(np.abs(roots.imag) < 1e-7) & (np.abs(roots) < MAX_SCORE)]
        self.monotone_range = (
            float(max(turns[turns < 0], default=-np.inf)),
            float(min(turns[turns > 0], default=np.inf)),
        )
        self._ends = np.clip(0.99 * np.array(self.monotone_range), -MAX_SCORE, MAX_SCORE)
        self.kinks = series(self._ends[np.abs(self._ends) < 12])
        self._knots = np.linspace(self._ends[0], self._ends[1], 2001)
        self._values = series(self._knots)

    @classmethod
    def _from_hermite(cls, coefficients: Array) -> "PolynomialNormalTransform":
        series = HermiteE(coefficients / hermite_scales(len(coefficients) - 1))
        powers = series.convert(kind=Polynomial).coef
        self = cls.__new__(cls)
        self._set(series, np.pad(powers, (0, len(coefficients) - len(powers))))
        return self

    @classmethod
    def fit(
        cls, marginal_or_data: Any, *, degree: int | None = None, method: Method = "auto"
    ) -> "PolynomialNormalTransform":
        """Fit the polynomial to a law or to observations.

        Parameters
        ----------
        marginal_or_data : marginal, or array_like of shape (n,)
        degree : int, optional
            For a law: as needed up to 40 for ``"auto"``, 11 for ``"pwm"``, 19 for ``"percentile"``.
            For data: 5. The last two methods go up to 19.
        method : {"auto", "pwm", "percentile"}
            The projection, which has the least mean square error; matching of probability weighted
            moments; or least squares on 45 percentiles.

        Warns
        -----
        AccuracyWarning
            If the polynomial turns within p in [0.001, 0.999], or its standard deviation is more
            than 1% off the law's, as when it diverges outside the range that it was fitted on.
        """
        check_method(method, degree)
        observed = is_data(marginal_or_data)
        if observed:
            values = observations(marginal_or_data)
            coefficients = fit_data(values, method, degree)
            exact, std = np.quantile(values, _CHECKED, method="hazen"), float(values.std())
        else:
            law = as_marginal(marginal_or_data)
            if law.constant:
                raise NortaError(
                    f"{law!r} is constant, so there is nothing to fit. Use it as it is."
                )
            coefficients = fit_law(law, method, degree)
            exact, std = law.ppf(_CHECKED), law.profile.std
        self = cls._from_hermite(coefficients)
        errors = np.abs(self(special.ndtri(_CHECKED)) - exact)
        self.quantile_error = float(errors.max() / std)
        nonzero = np.abs(exact) > 1e-12 * std
        self.relative_error = float(np.max(errors[nonzero] / np.abs(exact[nonzero]), initial=0))
        self._warn_if_turning()
        drift = float(np.linalg.norm(coefficients[1:])) / std - 1
        if abs(drift) > (0.1 if observed else 0.01):
            warn(
                f"The polynomial's standard deviation is {drift:+.1%} off that of what it was fitted to, so its tails "
                f"are wrong (its quantile error for p in [0.001, 0.999] is {self.quantile_error:.1e} sd). "
                'Try method="auto", or another degree.'
            )
        return self

    @classmethod
    def from_moments(
        cls, mean: float, std: float, skewness: float, excess_kurtosis: float
    ) -> "PolynomialNormalTransform":
        """Fleishman's cubic with these four moments. The excess kurtosis of a normal law is 0.

        Examples
        --------
        >>> round(PolynomialNormalTransform.from_moments(10, 2, 0.5, 1).std(), 9)
        2.0
        """
        mean, std = check_number("mean", mean), check_number("std", std, 0)
        coefficients = std * fit_fleishman(
            check_number("skewness", skewness), check_number("excess_kurtosis", excess_kurtosis)
        )
        coefficients[0] = mean
        self = cls._from_hermite(coefficients)
        self._warn_if_turning()
        return self

    def _warn_if_turning(self) -> None:
        low, high = self.monotone_range
        if min(-low, high) < special.ndtri(_CHECKED[-1]):
            warn(
                f"The polynomial is monotone only for z from {low:.3g} to {high:.3g}, which leaves out the probability "
                f"{special.ndtr(low) + special.ndtr(-high):.2g}. "
                "As a marginal it follows a tangent there, so its moments "
                f"differ from the polynomial's (its sd is {self.std():.4g}). Try another degree or a bounded law."
            )

    def __call__(self, z: ArrayLike) -> Array:
        """The polynomial at z."""
        return self._series(np.asarray(z, dtype=float))

    def __repr__(self) -> str:
        error = (
            "" if self.quantile_error is None else f", quantile error {self.quantile_error:.1e} sd"
        )
        low, high = self.monotone_range
        return f"PolynomialNormalTransform(degree {self.degree}, monotone for z in [{low:.3g}, {high:.3g}]{error})"

    @property
    def key(self) -> Hashable:
        return "polynomial", self._series.coef.tobytes()

    def _quantile(self, z: Array) -> Array:
        inner = np.clip(z, *self._ends)
        return self._series(inner) + self._slope(inner) * (z - inner)

    def _score(self, x: Array) -> Array:
        z = np.interp(x, self._values, self._knots)
        for _ in range(5):
            inner = np.clip(z, *self._ends)
            z = inner + (x - self._series(inner)) / self._slope(inner)
        return z

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def _sf(self, x: Array) -> Array:
        return special.ndtr(-self._score(x))

    def _logpdf(self, x: Array) -> Array:
        z = self._score(x)
        return log_phi(z) - np.log(self._slope(np.clip(z, *self._ends)))
