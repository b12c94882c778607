"""Reads and writes OpenTURNS' one-dimensional distributions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.errors import NortaError
from ot_norta.marginals.composite import NormalMixture, mixture, truncate
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import Wrapped, agrees
from ot_norta.support.types import Array
from ot_norta_adapters.scipy.laws_in import named

# OpenTURNS 1.27 gave UserDefined its new name.
_Table = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined

#: From OpenTURNS' class and parameters to SciPy's name, shapes, location and scale.
_READ: dict[str, Callable[..., tuple[Any, ...]]] = {
    "Normal": lambda mu, sigma: ("norm", (), mu, sigma),
    "LogNormal": lambda mu, sigma, loc: ("lognorm", (sigma,), loc, np.exp(mu)),
    "Uniform": lambda a, b: ("uniform", (), a, b - a),
    "LogUniform": lambda a, b: ("loguniform", (np.exp(a), np.exp(b))),
    "Triangular": lambda a, m, b: ("triang", ((m - a) / (b - a),), a, b - a),
    "Beta": lambda alpha, beta, a, b: ("beta", (alpha, beta), a, b - a),
    "Arcsine": lambda a, b: ("beta", (0.5, 0.5), a, b - a),
    "Gamma": lambda k, rate, loc: ("gamma", (k,), loc, 1 / rate),
    "ChiSquare": lambda nu: ("chi2", (nu,)),
    "Chi": lambda nu: ("chi", (nu,)),
    "InverseGamma": lambda k, rate: ("invgamma", (k,), 0, 1 / rate),
    "Exponential": lambda rate, loc: ("expon", (), loc, 1 / rate),
    "Rayleigh": lambda scale, loc: ("rayleigh", (), loc, scale),
    "WeibullMin": lambda scale, shape, loc: ("weibull_min", (shape,), loc, scale),
    "WeibullMax": lambda scale, shape, loc: ("weibull_max", (shape,), loc, scale),
    "Gumbel": lambda scale, loc: ("gumbel_r", (), loc, scale),
    "Frechet": lambda scale, shape, loc: ("invweibull", (shape,), loc, scale),
    "GeneralizedExtremeValue": lambda mu, sigma, xi: ("genextreme", (-xi,), mu, sigma),
    "Pareto": lambda scale, shape, loc: ("pareto", (shape,), loc, scale),
    "GeneralizedPareto": lambda sigma, xi, loc: ("genpareto", (xi,), loc, sigma),
    "Logistic": lambda mu, scale: ("logistic", (), mu, scale),
    "Laplace": lambda mu, rate: ("laplace", (), mu, 1 / rate),
    "Student": lambda nu, mu, sigma: ("t", (nu,), mu, sigma),
    "TruncatedNormal": lambda mu, sigma, a, b: (
        "truncnorm",
        ((a - mu) / sigma, (b - mu) / sigma),
        mu,
        sigma,
    ),
    "FisherSnedecor": lambda d1, d2: ("f", (d1, d2)),
    "Bernoulli": lambda p: ("bernoulli", (p,)),
    "Binomial": lambda n, p: ("binom", (n, p)),
    "Poisson": lambda rate: ("poisson", (rate,)),
    "Geometric": lambda p: ("geom", (p,)),
    "Polya": lambda r, p: ("nbinom", (r, 1 - p)),
}

#: From SciPy's name, then location, scale and shapes, to the native object.
_WRITE: dict[str, Callable[..., Any]] = {
    "norm": lambda loc, scale: ot.Normal(loc, scale),
    "lognorm": lambda loc, scale, s: ot.LogNormal(np.log(scale), s, loc),
    "uniform": lambda loc, scale: ot.Uniform(loc, loc + scale),
    "loguniform": lambda loc, scale, a, b: ot.LogUniform(np.log(scale * a), np.log(scale * b)),
    "triang": lambda loc, scale, c: ot.Triangular(loc, loc + c * scale, loc + scale),
    "beta": lambda loc, scale, a, b: ot.Beta(a, b, loc, loc + scale),
    "gamma": lambda loc, scale, a: ot.Gamma(a, 1 / scale, loc),
    "chi2": lambda loc, scale, df: (
        ot.ChiSquare(df) if (loc, scale) == (0, 1) else ot.Gamma(df / 2, 0.5 / scale, loc)
    ),
    "chi": lambda loc, scale, df: (
        ot.Rayleigh(scale, loc) if df == 2 else _moved(ot.Chi(df), loc, scale)
    ),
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
    # Its bounds must be finite. There is no mass 40 sd beyond the mode.
    "truncnorm": lambda loc, scale, a, b: ot.TruncatedNormal(
        loc, scale, loc + scale * max(a, min(b, 0) - 40), loc + scale * min(b, max(a, 0) + 40)
    ),
    "bernoulli": lambda loc, scale, p: ot.Bernoulli(p),
    "binom": lambda loc, scale, n, p: ot.Binomial(int(n), p),
    "poisson": lambda loc, scale, rate: ot.Poisson(rate),
    "geom": lambda loc, scale, p: ot.Geometric(p),
}

#: What OpenTURNS' exceptions become in Python.
OPENTURNS_ERRORS = (TypeError, RuntimeError, ValueError)


def _moved(law: Any, loc: float, scale: float) -> Any:
    return law if (loc, scale) == (0, 1) else law * scale + loc


def owns(source: Any) -> bool:
    """Whether the object is an OpenTURNS distribution."""
    return isinstance(
        source, ot.Distribution | ot.DistributionImplementation | ot.PythonDistribution
    )


def read(source: Any) -> Marginal:
    """The marginal that an OpenTURNS distribution describes. Later changes to the object do not reach it."""
    if isinstance(source, ot.SciPyDistribution):
        from ot_norta_adapters.scipy import laws_in as scipy_laws

        return scipy_laws.read(source._dist)
    if source.getDimension() != 1:
        raise NortaError(
            f"it has {source.getDimension()} dimensions. Pass each one apart, with getMarginal(i)."
        )
    copy = ot.Distribution(source)  # copied when either is written to
    law = _recognise(implementation(copy))
    if law is None or not (law.atoms or _matches(law, copy)):
        law = _Wrapped(copy)
    if not law.atoms:  # the quantile of an OpenTURNS mixture lands beside its atoms
        law.origin = copy
    return law


def implementation(distribution: Any) -> Any:
    """The object of its own class behind an ``ot.Distribution``. One written in Python has none to give."""
    inner = distribution.getImplementation()
    return inner if hasattr(inner, "getClassName") else distribution


def _recognise(inner: Any) -> Marginal | None:
    kind = inner.getClassName()
    if kind in _READ:
        law = named(*_READ[kind](*inner.getParameter()))
        if _matches(law, inner):
            return law
    if kind == "ParametrizedDistribution" and hasattr(inner, "getDistribution"):
        return read(inner.getDistribution())
    if kind == "Mixture" and hasattr(inner, "getDistributionCollection"):
        return mixture(
            [read(part) for part in inner.getDistributionCollection()], inner.getWeights()
        )
    if kind == "TruncatedDistribution" and hasattr(inner, "getBounds"):
        return truncate(read(inner.getDistribution()), *_ends(inner.getBounds()))
    if kind == "KernelMixture" and hasattr(inner, "getKernel"):
        kernel = read(inner.getKernel())
        if isinstance(kernel, Family) and kernel.name == "norm":
            width = inner.getBandwidth()[0]
            return NormalMixture(
                np.ravel(inner.getInternalSample()) + width * kernel.loc, width * kernel.scale, 1
            )
    if inner.isDiscrete():
        values = np.ravel(inner.getSupport())
        return Discrete(values, _column(inner.computePDF, values))
    return None


def _ends(interval: Any) -> tuple[float, float]:
    low = interval.getLowerBound()[0] if interval.getFiniteLowerBound()[0] else -np.inf
    high = interval.getUpperBound()[0] if interval.getFiniteUpperBound()[0] else np.inf
    return low, high


def _column(method: Any, x: Array) -> Array:
    if not len(x):
        return np.empty(0)
    return np.array(method(ot.Sample(np.clip(np.nan_to_num(x), -1e300, 1e300)[:, None]))).ravel()


def _matches(law: Marginal, native: Any) -> bool:
    return agrees(law, lambda x: _column(native.computeCDF, x))


class _Wrapped(Wrapped):
    def __init__(self, source: Any) -> None:
        self.support = _ends(source.getRange())
        if source.isContinuous():
            self.kinks = np.array(source.getSingularities())
        super().__init__(source)

    def _guess(self, p: Array) -> Array:
        return np.array([self.source.computeQuantile(float(each))[0] for each in p])

    def _cdf(self, x: Array) -> Array:
        return _column(self.source.computeCDF, x)

    def _sf(self, x: Array) -> Array:
        return _column(self.source.computeComplementaryCDF, x)

    def _logpdf(self, x: Array) -> Array:
        return np.log(np.maximum(_column(self.source.computePDF, x), 0))


def write(law: Marginal, quantile: Callable[[Array], Array] | None = None) -> Any:
    """The law as a native distribution, or else wrapped. `quantile` is a faster `from_normal` for the wrapper."""
    for build in (lambda: law.origin, lambda: _native(law), lambda: _table(law)):
        try:
            native = build()
            if native is not None and _matches(law, native) and _inverts(law, native):
                return ot.Distribution(native)
        except OPENTURNS_ERRORS:
            continue  # parameters that the native class refuses
    return ot.Distribution(_Export(law, quantile or law.from_normal))


def _inverts(law: Marginal, native: Any) -> bool:
    """Whether the native quantile, which samples the joint, is right. Its solver misses atoms and tiny scales."""
    p = special.ndtr(np.array([-3.1, -1.3, 0.2, 1.1, 3.3]))
    ours, theirs = law.ppf(p), np.array([native.computeQuantile(float(each))[0] for each in p])
    slack = 0 if law.discrete else 1e-7 * np.ptp(ours) + 8 * np.spacing(np.abs(ours))
    return bool(np.all(np.abs(ours - theirs) <= slack))


def _native(law: Marginal) -> Any:
    if isinstance(law, Family) and law.name in _WRITE:
        return _WRITE[law.name](law.loc, law.scale, *law.shapes)
    if isinstance(law, Discrete) and law.family and law.family[0] in _WRITE:
        return _WRITE[law.family[0]](0, 1, *law.family[1])
    return None


def _table(law: Marginal) -> Any:
    if law.constant:
        return ot.Dirac(law.support[0])
    return _Table(ot.Sample(law.atoms.values[:, None]), law.atoms.masses) if law.discrete else None


class _Export(ot.PythonDistribution):
    """Any marginal, behind OpenTURNS' interface."""

    def __init__(self, law: Marginal, quantile: Callable[[Array], Array]) -> None:
        super().__init__(1)
        self._law, self._quantile = law, quantile
        ends = np.where(np.isfinite(law.support), law.support, law.from_normal([-8.5, 8.5]))
        self._range = [[float(end)] for end in ends] + [
            [bool(np.isfinite(end))] for end in law.support
        ]

    def __deepcopy__(self, memo: Any) -> "_Export":
        return self

    def __repr__(self) -> str:
        return repr(self._law)

    __str__ = __repr__

    def getRange(self) -> Any:
        return ot.Interval(*self._range)

    def isContinuous(self) -> bool:
        return not self._law.atoms

    def isDiscrete(self) -> bool:
        return self._law.discrete

    def isIntegral(self) -> bool:
        return self._law.discrete and not np.any(self._law.atoms.values % 1)

    def getSupport(self, interval: Any = None) -> Any:
        values = self._law.atoms.values
        if interval is not None:
            low, high = _ends(interval)
            values = values[(values >= low) & (values <= high)]
        return ot.Sample(values[:, None])

    def getSingularities(self) -> list[float]:
        return sorted(
            float(x) for x in self._law.kinks if self._law.support[0] < x < self._law.support[1]
        )

    def computeCDF(self, x: Any) -> float:
        return float(self._law.cdf(x[0]))

    def computeComplementaryCDF(self, x: Any) -> float:
        return float(self._law.sf(x[0]))

    def computePDF(self, x: Any) -> float:
        return float(self._law.pmf(x[0]) or self._law.pdf(x[0]))

    def computeDDF(self, x: Any) -> list[float]:
        # A step in the score suits any scale; OpenTURNS' own step is absolute.
        around = self._law.from_normal(self._law.to_normal(x[0]) + np.array([-1e-4, 1e-4]))
        width = around[1] - around[0]
        return [float(np.diff(self._law.pdf(around))[0] / width) if 0 < width < np.inf else 0.0]

    def computeScalarQuantile(self, p: float, tail: bool = False) -> float:
        z = special.ndtri(min(max(p, 0.0), 1.0)) * (-1 if tail else 1)
        return (
            float(self._quantile(np.array([z]))[0])
            if np.isfinite(z)
            else self._range[int(z > 0)][0]
        )

    def computeQuantile(self, p: float, tail: bool = False) -> list[float]:
        return [self.computeScalarQuantile(p, tail)]

    def getRealization(self) -> list[float]:
        return list(self.getSample(1)[0])

    def getSample(self, size: int) -> Any:
        return ot.Sample(self._quantile(np.ravel(ot.Normal().getSample(size)))[:, None])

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
