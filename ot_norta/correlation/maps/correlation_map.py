"""The correlation of one pair of laws."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.correlation.maps.measures import FIT_TOLERANCE, Measure, fitted_maps, true_maps
from ot_norta.correlation.maps.pair_maps import WARN_ABOVE, PairMaps, Values
from ot_norta.errors import InfeasibleCorrelationError, warn
from ot_norta.marginals.collection import read_marginals
from ot_norta.marginals.fits import Method
from ot_norta.support.checks import as_correlations, read_only
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array


def out_of_reach(
    measure: str, target: float, first: str, second: str, low: float, high: float
) -> str:
    """The sentence for a target outside its pair's bounds, with enough digits to show why."""
    bound = low if target < 0 else high
    digits = next(
        (
            n
            for n in range(3, 16)
            if abs(float(f"{bound:.{n}g}") - bound) < abs(target - bound) / 10
        ),
        16,
    )
    allowed = f"these marginals allow {low + 0.0:.{digits}g} to {high:.{digits}g}"
    reason = "one of them is constant, so it can only be 0" if low == high else allowed
    return f"{measure.capitalize()} correlation {target:.15g} between {first!r} and {second!r} is out of reach: {reason}."


def warn_if_inexact(error: float, pair: str) -> None:
    """Warn about an estimated error above the usual."""
    if not error <= WARN_ABOVE:
        warn(
            f"The correlation {pair} may be off by about {error:.1e}. The usual cause is a tail that is very heavy or "
            "that the distribution cannot compute; a built-in family, a truncation or a rank measure avoids it."
        )


def warn_if_misfit(error: float, pair: str) -> None:
    """Warn about a polynomial fit that moves a correlation."""
    if not error <= FIT_TOLERANCE:
        warn(
            f"The polynomial fit moves the correlation {pair} by {error:.2g}: the polynomial strays from the law, "
            "as a percentile fit does outside its range. Leave out method and degree to use the exact map."
        )


@dataclass(frozen=True, repr=False, eq=False)
class CorrelationMap(Printable):
    """ρ_X as a function of ρ_Z for one pair. `correlation_map` makes it; call it on a number or an array."""

    measure: Measure
    _maps: PairMaps = field(kw_only=True)

    def __call__(self, rho: ArrayLike) -> Array:
        """The correlation that the Gaussian correlation `rho` gives."""
        return self._evaluate(rho).value

    def derivative(self, rho: ArrayLike) -> Array:
        """dρ_X/dρ_Z. For laws with atoms it can be infinite at ±1."""
        return self._evaluate(rho).slope

    def inverse(self, correlation: ArrayLike) -> Array:
        """The Gaussian correlation that gives `correlation`. Raises if that is out of reach."""
        target = as_correlations("correlation", correlation)
        solution = self._maps.solve(*_pair(target.size), target.ravel())
        beyond = solution.out_of_reach(target.ravel())
        if beyond.any():
            message = out_of_reach(self.measure, target.ravel()[beyond][0], "a", "b", *self.bounds)
            raise InfeasibleCorrelationError(f"{message} Choose a target in that range.")
        warn_if_inexact(solution.error.max(initial=0), "of this pair")
        return solution.rho.reshape(target.shape)[()]

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The lowest and highest correlation that any joint law with these marginals has."""
        low, high = self([-1, 1])
        return float(low), float(high)

    @cached_property
    def coefficients(self) -> Array:
        """The map's power series in ρ_Z, from the constant up.

        It stops at degree 256. For two laws with atoms or kinks, that is exact only for |ρ_Z| up to
        about 0.9; calling the map is exact throughout.
        """
        return read_only(self._maps.coefficients(0, 1))

    def _evaluate(self, rho: ArrayLike) -> Values:
        array = as_correlations("rho", rho)
        values = self._maps.evaluate(*_pair(array.size), array.ravel())
        warn_if_inexact(values.error[array.ravel() != 0].max(initial=0), "of this pair")
        return Values(*(each.reshape(array.shape)[()] for each in values))

    def _table(self) -> Table:
        rho = np.linspace(-1, 1, 5)
        return Table(
            f"{self.measure.capitalize()} correlation map",
            ("Gaussian", self.measure),
            list(zip(rho, self(rho))),
        )


def _pair(count: int) -> tuple[Array, Array]:
    return np.zeros(count, int), np.ones(count, int)


def correlation_map(
    a: Any,
    b: Any,
    *,
    measure: Measure = "pearson",
    method: Method = "auto",
    degree: int | None = None,
) -> CorrelationMap:
    """The correlation of two marginals as a function of the correlation of their Gaussians.

    Parameters
    ----------
    a, b : marginal
    measure : {"pearson", "spearman", "kendall"}
    method : {"auto", "pwm", "percentile"}
    degree : int, optional
        With another method or a degree, the map is that of the fitted polynomials, and an
        `AccuracyWarning` says if it is more than 1e-3 from the true one.

    Returns
    -------
    CorrelationMap
        A vectorised callable with ``inverse``, ``derivative``, ``bounds`` and ``coefficients``.

    Examples
    --------
    >>> import scipy.stats as st
    >>> rho_x = correlation_map(st.lognorm(1), st.lognorm(1))
    >>> print(f"{rho_x(0.7):.6f} {rho_x.inverse(0.5):.6f}")
    0.589980 0.620115
    """
    names, laws = read_marginals({"a": a, "b": b})
    maps = true_maps(laws, names, measure)
    fitted = fitted_maps(laws, measure, method, degree)
    if fitted is not None:
        rho = np.linspace(-1, 1, 41)
        exact, approximate = (each.evaluate(*_pair(len(rho)), rho).value for each in (maps, fitted))
        warn_if_misfit(np.abs(exact - approximate).max(), "of this pair")
    return CorrelationMap(measure, _maps=fitted or maps)


def correlation_bounds(a: Any, b: Any, *, measure: Measure = "pearson") -> tuple[float, float]:
    """The lowest and highest correlation that two marginals can have, under any joint law.

    Examples
    --------
    >>> import scipy.stats as st
    >>> [round(bound, 6) for bound in correlation_bounds(st.lognorm(1), st.lognorm(2))]
    [-0.0901, 0.665755]
    """
    return correlation_map(a, b, measure=measure).bounds
