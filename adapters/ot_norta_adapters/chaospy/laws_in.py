"""Reads chaospy's one-dimensional distributions.

chaospy clips its laws to a numerical range, spreads its discrete ones over intervals, and scales a
two-sided ``Trunc`` wrongly. Each is read as the law that it names.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.marginals.composite import NormalMixture, affine, truncate
from ot_norta.marginals.discrete import lattice
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import Wrapped, agrees
from ot_norta.support.types import Array
from ot_norta_adapters.chaospy.importing import cp
from ot_norta_adapters.chaospy.laws_out import CDF_TOLERANCE, Export
from ot_norta_adapters.scipy.laws_in import named

#: chaospy gives every law finite bounds. One that stands for infinity lies where the tail has all
#: but ended: it leaves under this probability within this share of the range.
_OPEN_END_PROBABILITY = 1e-9
_OPEN_END_SHARE = 1e-3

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
    except AssertionError as error:  # which is how chaospy checks parameters
        raise NortaError(f"chaospy rejects {source} ({error}). Check its parameters.") from error


def _read(source: Any) -> Marginal:
    if isinstance(source, Export):
        return source.law
    if isinstance(source, cp.J):
        return _read(source[0])
    # A user's class may bear the name of one of chaospy's, and compute something else.
    if type(source).__module__.startswith("chaospy."):
        law = _recognise(source)
        if law is not None:
            return law
    if source.interpret_as_integer:
        return _read_integer_law(source)
    return _Wrapped(source)


def _recognise(source: Any) -> Marginal | None:
    """The law by its class and parameters, or None if it is of no kind that is known."""
    kind = type(source).__name__
    parameters = source._parameters.values()
    operands = [each for each in parameters if isinstance(each, cp.Distribution)]
    numbers = [
        _number(each)
        for each in parameters
        if not isinstance(each, cp.Distribution) and np.size(each)
    ]
    if len(operands) == 1:
        return _read_arithmetic(kind, operands[0], numbers)
    if operands:
        return None
    if isinstance(source, cp.ShiftScaleDistribution):
        return _read_shifted(source)
    if isinstance(source, cp.LowerUpperDistribution):
        return _read_stretched(source)
    if kind == "Trunc":
        return _read_truncated(source)
    if isinstance(source, cp.GaussianKDE):
        widths = np.sqrt(source.h_mat[:, 0, 0])
        return NormalMixture(source.samples[0], widths, np.ravel(source.weights))
    return _read_family(kind, numbers, source)


def _read_arithmetic(kind: str, operand: Any, numbers: list[float]) -> Marginal | None:
    """A law combined with a plain number."""
    if kind == "Add":
        return affine(_read(operand), shift=numbers[0], scale=1)
    if kind == "Multiply":
        return affine(_read(operand), shift=0, scale=numbers[0])
    if kind == "Negative":
        return affine(_read(operand), shift=0, scale=-1)
    return None


def _read_shifted(source: Any) -> Marginal:
    """Most of chaospy's classes are a standard law with a shift and a scale."""
    scale = _number(source._parameters["scale"])
    if not scale > 0:
        raise NortaError(f"{source} has the scale {scale}. Give a positive one.")
    return affine(_read(source._dist), _number(source._parameters["shift"]), scale)


def _read_stretched(source: Any) -> Marginal:
    """A bounded one is a standard law whose range is mapped onto given bounds."""
    low, high = _given_bounds(source)
    if not low < high:
        raise NortaError(f"{source} has the bounds {low} and {high}. Give increasing ones.")
    standard_low, standard_high = _range(source._dist)
    scale = (high - low) / (standard_high - standard_low)
    return affine(_read(source._dist), low - scale * standard_low, scale)


def _read_truncated(source: Any) -> Marginal:
    low, high = _given_bounds(source)
    # A bound that the user left out is filled in with the end of the numerical range.
    range_low, range_high = _range(source._dist)
    if low == range_low:
        low = -np.inf
    if high == range_high:
        high = np.inf
    return truncate(_read(source._dist), low, high)


def _read_family(kind: str, numbers: list[float], source: Any) -> Marginal | None:
    if kind == "binomial":
        trials, probability = numbers[:2]
        return named("binom", (round(trials), probability))
    if kind == "DiscreteUniform":
        low, high = numbers[:2]
        return named("randint", (round(low), round(high) + 1))
    if kind in _READ:
        law = named(*_READ[kind](*numbers))
        if agrees(law, source.cdf, CDF_TOLERANCE):
            return law
    return None


def _read_integer_law(source: Any) -> Marginal:
    low, high = _range(source)
    median = round(_number(source.inv(0.5)))
    support = np.ceil(low), np.floor(high)
    return lattice(lambda k: source.cdf(k) - source.cdf(k - 1), median, support)


def _number(value: Any) -> float:
    """chaospy keeps a parameter as an array with one entry for each dimension."""
    return float(np.ravel(value)[0])


def _given_bounds(source: Any) -> tuple[float, float]:
    return _number(source._parameters["lower"]), _number(source._parameters["upper"])


def _range(source: Any) -> tuple[float, float]:
    return _number(source.lower), _number(source.upper)


class _Wrapped(Wrapped):
    """A chaospy law of no known kind. Its methods may be called only within its range."""

    def __init__(self, source: Any) -> None:
        with np.errstate(all="ignore"):
            self._low, self._high = _range(source)
            margin = (self._high - self._low) * _OPEN_END_SHARE
            near_low = source.cdf(self._low + margin)
            near_high = 1 - source.cdf(self._high - margin)
        # A law that starts at zero often has next to nothing there, but that bound is real.
        bounded_below = near_low > _OPEN_END_PROBABILITY or self._low == 0
        bounded_above = near_high > _OPEN_END_PROBABILITY
        self.support = (
            self._low if bounded_below else -np.inf,
            self._high if bounded_above else np.inf,
        )
        super().__init__(source)

    def _guess(self, p: Array) -> Array:
        return self.source.inv(p)

    def _cdf(self, x: Array) -> Array:
        within = self._within_range(self.source.cdf, x)
        return np.select([x < self._low, x >= self._high], [0, 1], within)

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def _logpdf(self, x: Array) -> Array:
        density = np.maximum(self._within_range(self.source.pdf, x), 0)
        return np.log(density * ((x >= self._low) & (x <= self._high)))

    def _within_range(self, method: Callable[[Array], Array], x: Array) -> Array:
        if not len(x):
            return x
        return method(np.clip(np.nan_to_num(x), self._low, self._high))
