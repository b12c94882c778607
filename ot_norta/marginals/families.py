"""The common continuous families, with quantiles that stay exact far into both tails.

Names, shapes, location and scale follow ``scipy.stats``. Every adapter reads into this form and
writes from it.
"""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special, stats

from ot_norta.errors import NortaError
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

#: Above this shape, SciPy's incomplete gamma function goes wrong in its lower tail.
_LARGE_SHAPE = 1e5
_GAMMA_BASED = ("gamma", "chi2", "chi", "invgamma")


def _two_sided(z: Array, lower: Callable[[Array], Array], upper: Callable[[Array], Array]) -> Array:
    """Apply one function to lower-tail probabilities and another to upper-tail ones."""
    x, p, left = np.empty(z.shape), special.ndtr(-np.abs(z)), z <= 0
    x[left], x[~left] = lower(p[left]), upper(p[~left])
    return x


def _expon(z: Array) -> Array:
    return -special.log_ndtr(-z)


def _gamma(z: Array, a: float) -> Array:
    if a > _LARGE_SHAPE:  # Temme's asymptotic inversion, which is exact to rounding here
        eta = z / np.sqrt(a)
        eta += (
            polyval(eta, [-1 / 3, 1 / 36, 1 / 1620, -7 / 6480, 5 / 18144])
            + polyval(eta, [-7 / 405, -7 / 2592, 533 / 204120]) / a
        ) / a
        return a * polyval(
            eta, [1, 1, 1 / 3, 1 / 36, -1 / 270, 1 / 4320, 1 / 17010, -139 / 5443200, 1 / 204120]
        )
    return _two_sided(z, lambda p: special.gammaincinv(a, p), lambda p: special.gammainccinv(a, p))


def _beta_tail(a: float, b: float, p: Array) -> Array:
    # SciPy's inverse can fail at tiny p, where the series' first term is exact.
    x = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    solve = x * (1 + b) > 1e-16
    x[solve] = special.betaincinv(a, b, p[solve])
    return x


def _beta(z: Array, a: float, b: float) -> Array:
    def upper(p: Array) -> Array:
        x = 1 - _beta_tail(b, a, p)
        small = x < 1e-2
        x[small] = special.betainccinv(a, b, p[small])
        return x

    return _two_sided(z, lambda p: _beta_tail(a, b, p), upper)


def _student(z: Array, df: float) -> Array:
    p = special.ndtr(-np.abs(z))
    share = _beta_tail(df / 2, 0.5, 2 * p)  # df / (df + t²)
    size = np.sqrt(df * (1 - share)) / np.sqrt(share)
    near = share > 0.5
    rest = special.betainccinv(0.5, df / 2, 2 * p[near])
    size[near] = np.sqrt(df * rest / (1 - rest))
    return np.sign(z) * size


def _triangular(z: Array, mode: float) -> Array:
    below, above = special.ndtr(z), special.ndtr(-z)
    rising = np.where(z <= 0, below <= mode, above >= 1 - mode)
    rest = (1 - mode) * above
    return np.where(rising, np.sqrt(mode * below), (below + mode * above) / (1 + np.sqrt(rest)))


def _truncated_normal(z: Array, a: float, b: float) -> Array:
    return _two_sided(
        z, lambda p: stats.truncnorm.ppf(p, a, b), lambda p: -stats.truncnorm.ppf(p, -b, -a)
    )


def _logit(z: Array) -> Array:
    return special.log_ndtr(z) - special.log_ndtr(-z)


def _power(log_value: Array, c: float) -> Array:
    """(exp(c * log_value) - 1) / c, and its limit at c = 0."""
    return np.expm1(c * log_value) / c if c else log_value


QUANTILES: dict[str, Callable[..., Array]] = {
    "norm": lambda z: z,
    "lognorm": lambda z, s: np.exp(s * z),
    "uniform": special.ndtr,
    "loguniform": lambda z, a, b: a * (b / a) ** special.ndtr(z),
    "triang": _triangular,
    "beta": _beta,
    "gamma": _gamma,
    "chi2": lambda z, df: 2 * _gamma(z, df / 2),
    "chi": lambda z, df: np.sqrt(2 * _gamma(z, df / 2)),
    "invgamma": lambda z, a: 1 / _gamma(-z, a),
    "expon": _expon,
    "rayleigh": lambda z: np.sqrt(2 * _expon(z)),
    "weibull_min": lambda z, c: _expon(z) ** (1 / c),
    "weibull_max": lambda z, c: -(_expon(-z) ** (1 / c)),
    "gumbel_r": lambda z: -np.log(_expon(-z)),
    "gumbel_l": lambda z: np.log(_expon(z)),
    "invweibull": lambda z, c: _expon(-z) ** (-1 / c),
    "genextreme": lambda z, c: -_power(np.log(_expon(-z)), c),
    "pareto": lambda z, b: np.exp(_expon(z) / b),
    "lomax": lambda z, c: np.expm1(_expon(z) / c),
    "genpareto": lambda z, c: _power(_expon(z), c),
    "logistic": _logit,
    "fisk": lambda z, c: np.exp(_logit(z) / c),
    "laplace": lambda z: np.sign(z) * (_expon(np.abs(z)) - np.log(2)),
    "t": _student,
    "cauchy": lambda z: np.sign(z) / np.tan(np.pi * special.ndtr(-np.abs(z))),
    "truncnorm": _truncated_normal,
}


class Family(Marginal):
    """``scipy.stats.<name>(*shapes, loc, scale)``, for a name in `QUANTILES`."""

    def __init__(
        self, name: str, shapes: tuple[float, ...] = (), loc: float = 0.0, scale: float = 1.0
    ) -> None:
        self.name, self.shapes = name, tuple(map(float, shapes))
        self.loc, self.scale = float(loc), float(scale)
        with np.errstate(all="ignore"):
            low, high = getattr(stats, name).support(*self.shapes)
        finite = np.isfinite([loc, scale, *(() if name == "truncnorm" else shapes)]).all()
        if not (finite and low < high and scale > 0):
            raise NortaError(
                f"{self!r} has invalid parameters. See scipy.stats.{name} for their ranges."
            )
        self.support = (self.loc + self.scale * float(low), self.loc + self.scale * float(high))
        self._nearly_normal = name in _GAMMA_BASED and self.shapes[0] > 2 * _LARGE_SHAPE
        self.cheap = name in ("norm", "lognorm")
        if name in ("triang", "laplace"):
            self.kinks = np.array([self.loc + self.scale * sum(self.shapes)])

    def __repr__(self) -> str:
        shapes = "".join(f"{shape:.6g}, " for shape in self.shapes)
        return f"{self.name}({shapes}loc={self.loc:.6g}, scale={self.scale:.6g})"

    @property
    def key(self) -> Hashable:
        return self.name, self.shapes, self.loc, self.scale

    def standard_form(self) -> tuple[Marginal, float, float]:
        if (self.loc, self.scale) == (0, 1):
            return self, 0.0, 1.0
        return Family(self.name, self.shapes), self.loc, self.scale

    def mean(self) -> float:
        # Where these have no finite mean, SciPy gives NaN or even a negative number.
        if (self.name in ("invweibull", "fisk") and self.shapes[0] <= 1) or (
            self.name == "genextreme" and self.shapes[0] <= -1
        ):
            return np.inf
        return float(self._scipy("mean"))

    def std(self) -> float:
        with np.errstate(all="ignore"):
            std, offset = float(self._scipy("std")), abs(self.mean() - self.loc)
        if not std > 1e-3 * offset and self.name not in ("gamma", "chi2", "invgamma", "beta"):
            # SciPy subtracts the square of the mean, which swamps a narrow law.
            try:
                return self.profile.std
            except NortaError:  # the variance is infinite, or as undefined as the mean
                return np.nan if np.isnan(offset) else np.inf
        return std

    def _scipy(self, method: str, *x: Array) -> Array:
        return getattr(getattr(stats, self.name), method)(
            *x, *self.shapes, loc=self.loc, scale=self.scale
        )

    def _quantile(self, z: Array) -> Array:
        x = self.loc + self.scale * QUANTILES[self.name](
            np.clip(z, -MAX_SCORE - 0.5, MAX_SCORE + 0.5), *self.shapes
        )
        x[z == -np.inf], x[z == np.inf] = self.support
        return np.clip(x, *self.support, out=x)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._solved_score(x)) if self._nearly_normal else self._scipy("cdf", x)

    def _sf(self, x: Array) -> Array:
        if self.name == "fisk":  # SciPy subtracts from 1 here
            return special.expit(-self.shapes[0] * np.log(np.maximum(x - self.loc, 0) / self.scale))
        return special.ndtr(-self._solved_score(x)) if self._nearly_normal else self._scipy("sf", x)

    def _solved_score(self, x: Array) -> Array:
        """The inverse of a quantile that is all but linear."""
        z, slope = np.zeros(x.shape), np.ptp(self._quantile(np.array([-0.5, 0.5])))
        for _ in range(16):
            z = np.clip(z + (x - self._quantile(z)) / slope, -40, 40)
        return z

    def _logpdf(self, x: Array) -> Array:
        return self._scipy("logpdf", x)
