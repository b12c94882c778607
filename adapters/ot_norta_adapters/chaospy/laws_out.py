"""Writes a marginal as a chaospy distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import agrees
from ot_norta.support.types import Array
from ot_norta_adapters.chaospy.importing import cp
from ot_norta_adapters.finite_range import finite_range

#: How far chaospy's distribution function may be from that of the same law. It is looser than for
#: the other frameworks, since chaospy clips some tails at a probability of 1e-10 or so.
CDF_TOLERANCE = 1e-8


def _extreme(shape: float, loc: float, scale: float) -> Any:
    """The generalised extreme value law, with SciPy's shape and order of arguments."""
    return cp.GeneralizedExtreme(shape, scale, loc)


#: From SciPy's name, then location, scale and shapes, to the native object.
_WRITE: dict[str, Callable[..., Any]] = {
    "norm": lambda loc, scale: cp.Normal(loc, scale),
    "lognorm": lambda loc, scale, s: cp.LogNormal(np.log(scale), s, loc),
    "uniform": lambda loc, scale: cp.Uniform(loc, loc + scale),
    "loguniform": lambda loc, scale, a, b: cp.LogUniform(np.log(a), np.log(b), scale, loc),
    "triang": lambda loc, scale, c: cp.Triangle(loc, loc + c * scale, loc + scale),
    "beta": lambda loc, scale, a, b: cp.Beta(a, b, loc, loc + scale),
    "gamma": lambda loc, scale, a: cp.Gamma(a, scale, loc),
    # chaospy's ChiSquared has no central density.
    "chi2": lambda loc, scale, df: cp.Gamma(df / 2, 2 * scale, loc),
    "chi": lambda loc, scale, df: cp.Chi(df, scale, loc),
    "invgamma": lambda loc, scale, a: cp.InverseGamma(a, scale, loc),
    "expon": lambda loc, scale: cp.Exponential(scale, loc),
    "rayleigh": lambda loc, scale: cp.Rayleigh(scale, loc),
    "weibull_min": lambda loc, scale, c: cp.Weibull(c, scale, loc),
    "weibull_max": lambda loc, scale, c: _extreme(1 / c, loc - scale, scale / c),
    "gumbel_r": lambda loc, scale: cp.LogWeibull(scale, loc),
    "invweibull": lambda loc, scale, c: _extreme(-1 / c, loc + scale, scale / c),
    "genextreme": lambda loc, scale, c: _extreme(c, loc, scale) if c else cp.LogWeibull(scale, loc),
    "pareto": lambda loc, scale, b: cp.Pareto1(b, scale, loc),
    "lomax": lambda loc, scale, c: cp.Pareto2(c, scale, loc),
    "logistic": lambda loc, scale: cp.Logistic(1, loc, scale),
    "fisk": lambda loc, scale, c: cp.Fisk(c, scale, loc),
    "laplace": lambda loc, scale: cp.Laplace(loc, scale),
    "t": lambda loc, scale, df: cp.StudentT(df, loc, scale),
    "cauchy": lambda loc, scale: cp.Cauchy(scale, loc),
    "truncnorm": lambda loc, scale, a, b: cp.TruncNormal(
        loc + a * scale, loc + b * scale, loc, scale
    ),
}


def write(law: Marginal) -> Any:
    """The law as a native distribution that passes its check, or else wrapped."""
    if isinstance(law, Family) and law.name in _WRITE:
        native = _WRITE[law.name](law.loc, law.scale, *law.shapes)
        if agrees(law, native.cdf, CDF_TOLERANCE):
            return native
    return Export(law)


class Export(cp.SimpleDistribution):
    """Any marginal, behind chaospy's interface. Atoms stay atoms."""

    def __init__(self, law: Marginal) -> None:
        super().__init__(repr_args=[repr(law)])
        self.law = law
        self._low, self._high = finite_range(law)

    def _lower(self) -> float:
        return self._low

    def _upper(self) -> float:
        return self._high

    def _cdf(self, x: Array) -> Array:
        return self.law.cdf(x)

    def _ppf(self, p: Array) -> Array:
        return self.law.ppf(p)

    def _pdf(self, x: Array) -> Array:
        masses = self.law.pmf(x)
        return np.where(masses > 0, masses, self.law.pdf(x))

    def _mom(self, order: Array) -> float:
        return self.law.moment(int(np.ravel(order)[0]))
