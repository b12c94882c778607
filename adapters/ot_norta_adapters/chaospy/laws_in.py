"""Reads and writes chaospy's one-dimensional distributions.

chaospy clips its laws to a numerical range, spreads its discrete ones over intervals, and scales a
two-sided ``Trunc`` wrongly. Each is read as the law that it names.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.marginals.composite import NormalMixture, affine, truncate
from ot_norta.marginals.discrete import lattice
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import Wrapped, agrees
from ot_norta.support.types import Array
from ot_norta_adapters.chaospy.importing import load
from ot_norta_adapters.scipy.laws_in import named

cp = load()

#: From chaospy's inner class and its parameters to SciPy's name, shapes, location and scale.
_READ: dict[str, Callable[..., tuple[Any, ...]]] = {
    "normal": lambda: ("norm",),
    "log_normal": lambda s: ("lognorm", (s,)),
    "uniform": lambda: ("uniform", (), -1, 2),
    "log_uniform": lambda a, b: ("loguniform", (np.exp(a), np.exp(b))),
    "triangle": lambda c: ("triang", (c,)),
    "beta_": lambda a, b: ("beta", (a, b)),
    "gamma": lambda a: ("expon",) if a == 1 else ("gamma", (a,)),
    "chi_squared": lambda df, nc: ("ncx2", (df, nc)) if nc else ("chi2", (df,)),
    "chi": lambda df: ("rayleigh",) if df == 2 else ("chi", (df,)),
    "inverse_gamma": lambda a: ("invgamma", (a,)),
    "weibull": lambda c: ("weibull_min", (c,)),
    "frechet": lambda c: ("weibull_min", (c,)),  # what chaospy's Frechet computes
    "log_weibull": lambda: ("gumbel_r",),
    "generalized_extreme": lambda c: ("genextreme", (c,)),
    "pareto1": lambda b: ("pareto", (b,)),
    "pareto2": lambda c: ("lomax", (c,)),
    "logistic": lambda c: ("logistic",) if c == 1 else ("genlogistic", (c,)),
    "fisk": lambda c: ("fisk", (c,)),
    "laplace": lambda: ("laplace",),
    "student_t": lambda df: ("t", (df,)),
    "cauchy": lambda: ("cauchy",),
    "trunc_normal": lambda a, b, mu, sigma: (
        "truncnorm",
        ((a - mu) / sigma, (b - mu) / sigma),
        mu,
        sigma,
    ),
    "f": lambda n, m, nc: ("ncf", (n, m, nc)) if nc else ("f", (n, m)),
    "wald": lambda mu: ("invgauss", (mu,)),
    "log_laplace": lambda c: ("loglaplace", (c,)),
    "burr": lambda c, d: ("burr", (c, d)),
    "levy": lambda: ("levy",),
}


def _extreme(shape: float, loc: float, scale: float) -> Any:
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
    "chi2": lambda loc, scale, df: cp.Gamma(
        df / 2, 2 * scale, loc
    ),  # its ChiSquared has no central density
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


def read(source: Any) -> Marginal:
    """The marginal that a chaospy distribution describes."""
    if len(source) != 1:
        raise NortaError(
            f"it has {len(source)} dimensions. Pass each one apart, as distribution[i]."
        )
    if source.stochastic_dependent:
        raise NortaError(
            f"{source} depends on another distribution. Give its own marginal law instead."
        )
    try:
        return _read(source)
    except AssertionError as error:
        raise NortaError(f"chaospy rejects {source} ({error}). Check its parameters.") from error


def _number(value: Any) -> float:
    return float(np.ravel(value)[0])


def _read(source: Any) -> Marginal:
    if isinstance(source, Export):
        return source.law
    if isinstance(source, cp.J):
        return _read(source[0])
    if not type(source).__module__.startswith("chaospy."):
        return _fallback(source)
    kind, given = type(source).__name__, source._parameters
    inner = [value for value in given.values() if isinstance(value, cp.Distribution)]
    numbers = [
        _number(value)
        for value in given.values()
        if not isinstance(value, cp.Distribution) and np.size(value)
    ]
    if isinstance(source, cp.ShiftScaleDistribution) and not inner:
        if not _number(given["scale"]) > 0:
            raise NortaError(
                f"{source} has the scale {_number(given['scale'])}. Give a positive one."
            )
        return affine(_read(source._dist), _number(given["shift"]), _number(given["scale"]))
    if isinstance(source, cp.LowerUpperDistribution) and not inner:
        low, high = _number(given["lower"]), _number(given["upper"])
        if not low < high:
            raise NortaError(f"{source} has the bounds {low} and {high}. Give increasing ones.")
        scale = (high - low) / _number(source._dist.upper - source._dist.lower)
        return affine(_read(source._dist), low - scale * _number(source._dist.lower), scale)
    if kind in ("Add", "Multiply", "Negative") and len(inner) == 1:
        shift, scale = {"Add": (numbers[0], 1), "Multiply": (0, numbers[0]), "Negative": (0, -1)}[
            kind
        ]
        return affine(_read(inner[0]), shift, scale)
    if kind == "Trunc" and not inner:
        low, high = _number(given["lower"]), _number(given["upper"])
        low = -np.inf if low == _number(source._dist.lower) else low
        return truncate(
            _read(source._dist), low, np.inf if high == _number(source._dist.upper) else high
        )
    if isinstance(source, cp.GaussianKDE):
        return NormalMixture(
            source.samples[0], np.sqrt(source.h_mat[:, 0, 0]), np.ravel(source.weights)
        )
    if kind == "binomial":
        return named("binom", (round(numbers[0]), numbers[1]))
    if kind == "DiscreteUniform":
        return named("randint", (round(numbers[0]), round(numbers[1]) + 1))
    if kind in _READ and not inner:
        law = named(*_READ[kind](*numbers))
        if agrees(law, source.cdf, 1e-8):
            return law
    return _fallback(source)


def _fallback(source: Any) -> Marginal:
    if not source.interpret_as_integer:
        return _Wrapped(source)
    support = np.ceil(_number(source.lower)), np.floor(_number(source.upper))
    return lattice(
        lambda k: source.cdf(k) - source.cdf(k - 1), round(_number(source.inv(0.5))), support
    )


class _Wrapped(Wrapped):
    def __init__(self, source: Any) -> None:
        with np.errstate(all="ignore"):
            self._range = _number(source.lower), _number(source.upper)
            # chaospy gives every law finite bounds. One that stands for infinity lies where the
            # tail has all but ended, and leaves next to nothing in the last thousandth of the range.
            margin = (self._range[1] - self._range[0]) * 1e-3
            left, right = (
                source.cdf(self._range[0] + margin),
                1 - source.cdf(self._range[1] - margin),
            )
        self.support = (
            self._range[0] if left > 1e-9 or self._range[0] == 0 else -np.inf,
            self._range[1] if right > 1e-9 else np.inf,
        )
        super().__init__(source)

    def _guess(self, p: Array) -> Array:
        return self.source.inv(p)

    def _inside(self, method: Any, x: Array) -> Array:
        return method(np.clip(np.nan_to_num(x), *self._range)) if len(x) else x

    def _cdf(self, x: Array) -> Array:
        return np.where(
            x < self._range[0],
            0,
            np.where(x >= self._range[1], 1, self._inside(self.source.cdf, x)),
        )

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def _logpdf(self, x: Array) -> Array:
        inside = (x >= self._range[0]) & (x <= self._range[1])
        return np.log(np.maximum(self._inside(self.source.pdf, x), 0) * inside)


def write(law: Marginal) -> Any:
    """The law as a native distribution, or else wrapped."""
    if isinstance(law, Family) and law.name in _WRITE:
        native = _WRITE[law.name](law.loc, law.scale, *law.shapes)
        if agrees(law, native.cdf, 1e-8):
            return native
    return Export(law)


def finite_range(law: Marginal) -> tuple[float, float]:
    """Bounds for chaospy, which needs finite ones: the support, or beyond any float probability."""
    far = law.from_normal([-8.5, 8.5])
    low, high = np.where(np.isfinite(law.support), law.support, far)
    return float(low), float(high)


class Export(cp.SimpleDistribution):  # type: ignore[name-defined]
    """Any marginal, behind chaospy's interface. Atoms stay atoms."""

    def __init__(self, law: Marginal) -> None:
        super().__init__(repr_args=[repr(law)])
        self.law = law
        self._range = finite_range(law)

    def _lower(self) -> float:
        return self._range[0]

    def _upper(self) -> float:
        return self._range[1]

    def _cdf(self, x: Array) -> Array:
        return self.law.cdf(x)

    def _ppf(self, p: Array) -> Array:
        return self.law.ppf(p)

    def _pdf(self, x: Array) -> Array:
        masses = self.law.pmf(x)
        return np.where(masses > 0, masses, self.law.pdf(x))

    def _mom(self, order: Array) -> float:
        return self.law.moment(int(_number(order)))
