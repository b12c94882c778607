"""Reads OpenTURNS' one-dimensional distributions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.errors import NortaError
from ot_norta.marginals.as_marginal import not_a_distribution
from ot_norta.marginals.composite import NormalMixture, mixture, truncate
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import Wrapped, agrees
from ot_norta.support.types import Array
from ot_norta_adapters.openturns.arrays import implementation, interval_ends, on_column, quantiles
from ot_norta_adapters.scipy import laws_in as scipy_laws

_DISTRIBUTIONS = (ot.Distribution, ot.DistributionImplementation, ot.PythonDistribution)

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


def read(source: Any) -> Marginal:
    """The marginal of an OpenTURNS distribution. Later changes to the object do not reach it."""
    _check_is_univariate(source)
    if isinstance(source, ot.SciPyDistribution):
        return scipy_laws.read(source._dist)
    copy = ot.Distribution(source)  # shared until either is written to
    law = _recognise(implementation(copy))
    if law is None or not (law.atoms or has_same_cdf(law, copy)):
        law = _Wrapped(copy)
    # The export hands the user's own object back, unless it has atoms: the quantile of an
    # OpenTURNS mixture lands beside those.
    if not law.atoms:
        law.origin = copy
    return law


def has_same_cdf(law: Marginal, native: Any) -> bool:
    """The check on every mapping between a marginal and an OpenTURNS distribution."""
    return agrees(law, partial(on_column, native.computeCDF))


def _check_is_univariate(source: Any) -> None:
    if isinstance(source, _DISTRIBUTIONS):
        if source.getDimension() != 1:
            raise NortaError(
                f"it has {source.getDimension()} dimensions. "
                "Pass each one apart, with getMarginal(i)."
            )
    elif hasattr(source, "getDistribution"):  # a set of parameters, such as LogNormalMuSigma
        raise NortaError(
            f"a {type(source).__name__} is not a distribution. Call its getDistribution()."
        )
    else:
        raise not_a_distribution(source)


def _recognise(inner: Any) -> Marginal | None:
    """The law by its class and parameters, or None if it is of no kind that is known."""
    kind = inner.getClassName()
    if kind in _READ:
        law = scipy_laws.named(*_READ[kind](*inner.getParameter()))
        if has_same_cdf(law, inner):
            return law
    composed = _recognise_composition(kind, inner)
    if composed is not None:
        return composed
    if inner.isDiscrete():
        values = np.ravel(inner.getSupport())
        return Discrete(values, on_column(inner.computePDF, values))
    return None


def _recognise_composition(kind: str, inner: Any) -> Marginal | None:
    """A law made from others. Older releases do not show the parts, hence the tests for methods."""
    if kind == "ParametrizedDistribution" and hasattr(inner, "getDistribution"):
        return read(inner.getDistribution())
    if kind == "Mixture" and hasattr(inner, "getDistributionCollection"):
        parts = [read(part) for part in inner.getDistributionCollection()]
        return mixture(parts, inner.getWeights())
    if kind == "TruncatedDistribution" and hasattr(inner, "getBounds"):
        return truncate(read(inner.getDistribution()), *interval_ends(inner.getBounds()))
    if kind == "KernelMixture" and hasattr(inner, "getKernel"):
        kernel = read(inner.getKernel())
        if isinstance(kernel, Family) and kernel.name == "norm":
            bandwidth = inner.getBandwidth()[0]
            centers = np.ravel(inner.getInternalSample()) + bandwidth * kernel.loc
            return NormalMixture(centers, bandwidth * kernel.scale, 1)
    return None


class _Wrapped(Wrapped):
    """An OpenTURNS law of no known kind."""

    def __init__(self, source: Any) -> None:
        self.support = interval_ends(source.getRange())
        if source.isContinuous():
            self.kinks = np.array(source.getSingularities())
        super().__init__(source)

    def _guess(self, p: Array) -> Array:
        return quantiles(self.source, p)

    def _cdf(self, x: Array) -> Array:
        return on_column(self.source.computeCDF, x)

    def _sf(self, x: Array) -> Array:
        return on_column(self.source.computeComplementaryCDF, x)

    def _logpdf(self, x: Array) -> Array:
        return np.log(np.maximum(on_column(self.source.computePDF, x), 0))
