"""Writes a marginal as an OpenTURNS distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.frameworks import OPENTURNS_ERRORS
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import INFINITE_SCORE
from ot_norta.support.types import Array
from ot_norta_adapters.finite_range import finite_range
from ot_norta_adapters.openturns.arrays import interval_ends, quantiles
from ot_norta_adapters.openturns.laws_in import has_same_cdf

# OpenTURNS 1.27 gave UserDefined its new name.
_Table = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined

#: Where a native quantile is checked: over the bulk, and off the round probabilities at which a
#: discrete law may jump.
_CHECKED_PROBABILITIES = special.ndtr(np.array([-3.1, -1.3, 0.2, 1.1, 3.3]))
#: It may be off by this share of the law's spread, which a sound root search meets, and by this
#: many roundings of the value.
_QUANTILE_TOLERANCE = 1e-7
_ROUNDINGS = 8
#: The difference step for the slope of a density, in scores.
_SLOPE_STEP = 1e-4


def _moved(law: Any, loc: float, scale: float) -> Any:
    return law if (loc, scale) == (0, 1) else law * scale + loc


def _chi_square(loc: float, scale: float, df: float) -> Any:
    if (loc, scale) == (0, 1):
        return ot.ChiSquare(df)
    return ot.Gamma(df / 2, 0.5 / scale, loc)


def _chi(loc: float, scale: float, df: float) -> Any:
    if df == 2:
        return ot.Rayleigh(scale, loc)
    return _moved(ot.Chi(df), loc, scale)


def _truncated_normal(loc: float, scale: float, a: float, b: float) -> Any:
    """OpenTURNS needs finite bounds, so an open end is closed where no mass is left."""
    mode = float(np.clip(0, a, b))
    low = max(a, mode - INFINITE_SCORE)
    high = min(b, mode + INFINITE_SCORE)
    return ot.TruncatedNormal(loc, scale, loc + scale * low, loc + scale * high)


#: From SciPy's name, then location, scale and shapes, to the native object.
_WRITE: dict[str, Callable[..., Any]] = {
    "norm": lambda loc, scale: ot.Normal(loc, scale),
    "lognorm": lambda loc, scale, s: ot.LogNormal(np.log(scale), s, loc),
    "uniform": lambda loc, scale: ot.Uniform(loc, loc + scale),
    "loguniform": lambda loc, scale, a, b: ot.LogUniform(np.log(scale * a), np.log(scale * b)),
    "triang": lambda loc, scale, c: ot.Triangular(loc, loc + c * scale, loc + scale),
    "beta": lambda loc, scale, a, b: ot.Beta(a, b, loc, loc + scale),
    "gamma": lambda loc, scale, a: ot.Gamma(a, 1 / scale, loc),
    "chi2": _chi_square,
    "chi": _chi,
    "invgamma": lambda loc, scale, a: _moved(ot.InverseGamma(a, 1 / scale), loc, 1),
    "expon": lambda loc, scale: ot.Exponential(1 / scale, loc),
    "rayleigh": lambda loc, scale: ot.Rayleigh(scale, loc),
    "weibull_min": lambda loc, scale, c: ot.WeibullMin(scale, c, loc),
    "weibull_max": lambda loc, scale, c: ot.WeibullMax(scale, c, loc),
    "gumbel_r": lambda loc, scale: ot.Gumbel(scale, loc),
    "invweibull": lambda loc, scale, c: ot.Frechet(scale, c, loc),
    "genextreme": lambda loc, scale, c: ot.GeneralizedExtremeValue(loc, scale, -c),
    "pareto": lambda loc, scale, b: ot.Pareto(scale, b, loc),
    "lomax": lambda loc, scale, c: ot.Pareto(scale, c, loc - scale),
    "genpareto": lambda loc, scale, c: ot.GeneralizedPareto(scale, c, loc),
    "logistic": lambda loc, scale: ot.Logistic(loc, scale),
    "laplace": lambda loc, scale: ot.Laplace(loc, 1 / scale),
    "t": lambda loc, scale, df: ot.Student(df, loc, scale),
    "cauchy": lambda loc, scale: ot.Student(1.0, loc, scale),
    "truncnorm": _truncated_normal,
    "bernoulli": lambda loc, scale, p: ot.Bernoulli(p),
    "binom": lambda loc, scale, n, p: ot.Binomial(int(n), p),
    "poisson": lambda loc, scale, rate: ot.Poisson(rate),
    "geom": lambda loc, scale, p: ot.Geometric(p),
}


def write(law: Marginal, quantile: Callable[[Array], Array] | None = None) -> Any:
    """The law as a native distribution that passes its checks, or else wrapped.

    `quantile` is a faster `from_normal`, for the wrapper.
    """
    for candidate in (_as_it_was_read, _as_family, _as_table):
        try:
            native = candidate(law)
            if native is not None and has_same_cdf(law, native) and _has_same_quantile(law, native):
                return ot.Distribution(native)
        except OPENTURNS_ERRORS:
            continue  # parameters that the native class refuses
    return ot.Distribution(_Export(law, quantile or law.from_normal))


def _as_it_was_read(law: Marginal) -> Any:
    return law.origin


def _as_family(law: Marginal) -> Any:
    if isinstance(law, Family) and law.name in _WRITE:
        return _WRITE[law.name](law.loc, law.scale, *law.shapes)
    if isinstance(law, Discrete) and law.family is not None:
        name, shapes = law.family
        if name in _WRITE:
            return _WRITE[name](0, 1, *shapes)
    return None


def _as_table(law: Marginal) -> Any:
    if law.constant:
        return ot.Dirac(law.support[0])
    if law.discrete:
        return _Table(ot.Sample(law.atoms.values[:, None]), law.atoms.masses)
    return None


def _has_same_quantile(law: Marginal, native: Any) -> bool:
    """The native quantile samples the joint, and its root search misses atoms and tiny scales."""
    ours = law.ppf(_CHECKED_PROBABILITIES)
    theirs = quantiles(native, _CHECKED_PROBABILITIES)
    if law.discrete:
        return bool(np.array_equal(ours, theirs))
    slack = _QUANTILE_TOLERANCE * np.ptp(ours) + _ROUNDINGS * np.spacing(np.abs(ours))
    return bool(np.all(np.abs(ours - theirs) <= slack))


class _Export(ot.PythonDistribution):
    """Any marginal, behind OpenTURNS' interface. A point there is a sequence of one number."""

    def __init__(self, law: Marginal, quantile: Callable[[Array], Array]) -> None:
        super().__init__(1)
        self._law = law
        self._quantile = quantile
        self._low, self._high = finite_range(law)

    def __deepcopy__(self, memo: object) -> "_Export":
        # OpenTURNS copies a Python distribution at every turn, and this one never changes.
        return self

    def __repr__(self) -> str:
        return repr(self._law)

    __str__ = __repr__

    def getRange(self) -> Any:
        finite_low, finite_high = np.isfinite(self._law.support).tolist()
        return ot.Interval([self._low], [self._high], [finite_low], [finite_high])

    def isContinuous(self) -> bool:
        return not self._law.atoms

    def isDiscrete(self) -> bool:
        return self._law.discrete

    def isIntegral(self) -> bool:
        return self._law.discrete and not np.any(self._law.atoms.values % 1)

    def getSupport(self, interval: Any = None) -> Any:
        values = self._law.atoms.values
        if interval is not None:
            low, high = interval_ends(interval)
            values = values[(values >= low) & (values <= high)]
        return ot.Sample(values[:, None])

    def getSingularities(self) -> list[float]:
        low, high = self._law.support
        return sorted(float(x) for x in self._law.kinks if low < x < high)

    def computeCDF(self, x: Any) -> float:
        return float(self._law.cdf(x[0]))

    def computeComplementaryCDF(self, x: Any) -> float:
        return float(self._law.sf(x[0]))

    def computePDF(self, x: Any) -> float:
        return float(self._law.pmf(x[0]) or self._law.pdf(x[0]))

    def computeDDF(self, x: Any) -> list[float]:
        # A step in the score suits any scale; OpenTURNS' own step is absolute.
        score = self._law.to_normal(x[0])
        before, after = self._law.from_normal([score - _SLOPE_STEP, score + _SLOPE_STEP])
        if not 0 < after - before < np.inf:
            return [0.0]
        return [float((self._law.pdf(after) - self._law.pdf(before)) / (after - before))]

    def computeScalarQuantile(self, p: float, tail: bool = False) -> float:
        score = special.ndtri(min(max(p, 0.0), 1.0))
        if tail:
            score = -score
        if np.isfinite(score):
            return float(self._quantile(np.array([score]))[0])
        return self._high if score > 0 else self._low

    def computeQuantile(self, p: float, tail: bool = False) -> list[float]:
        return [self.computeScalarQuantile(p, tail)]

    def getRealization(self) -> list[float]:
        return list(self.getSample(1)[0])

    def getSample(self, size: int) -> Any:
        scores = np.ravel(ot.Normal().getSample(size))
        return ot.Sample(self._quantile(scores)[:, None])

    def getMean(self) -> list[float]:
        return [self._law.mean()]

    def getStandardDeviation(self) -> list[float]:
        return [self._law.std()]

    def getSkewness(self) -> list[float]:
        return [self._law.moment(3, self._law.mean(), self._law.std())]

    def getKurtosis(self) -> list[float]:
        return [self._law.moment(4, self._law.mean(), self._law.std())]

    def getMoment(self, order: int) -> list[float]:
        return [self._law.moment(order)]

    def getCentralMoment(self, order: int) -> list[float]:
        return [self._law.moment(order, self._law.mean())]
