"""Reads SciPy's distributions: frozen ones, and the new-style objects."""

import copy
import warnings
from typing import Any

import numpy as np
from scipy import stats

from ot_norta.errors import NortaError
from ot_norta.frameworks import ScipyFamily
from ot_norta.marginals.composite import NormalMixture, affine, mixture, truncate
from ot_norta.marginals.discrete import Discrete, lattice
from ot_norta.marginals.families import QUANTILES, Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.wrapped import Wrapped, agrees
from ot_norta.support.types import Array

_ALIASES = {"erlang": "gamma", "reciprocal": "loguniform"}


def owns(source: Any) -> bool:
    """Whether the object comes from SciPy."""
    return any(cls.__module__.startswith("scipy.stats") for cls in type(source).__mro__)


def read(source: Any) -> Marginal:
    """The marginal that a SciPy object describes."""
    if isinstance(source, stats.rv_continuous | stats.rv_discrete):
        # A histogram, a table of values or a user's class without shapes is complete as it is.
        if source.shapes or _is_builtin(source):
            raise NortaError(
                f"scipy.stats.{source.name} is not frozen. "
                f"Call it with its parameters: {source.name}({source.shapes or 'loc, scale'})."
            )
        return _classic(source, (), 0.0, 1.0)
    if isinstance(getattr(source, "dist", None), stats.rv_continuous | stats.rv_discrete):
        names = [*shape_names(source.dist), "loc", "scale"]
        given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, source.args)), **source.kwds}
        *shapes, loc, scale = (_scalar(name, given[name], source.dist) for name in names)
        return _classic(source.dist, tuple(shapes), loc, scale)
    if isinstance(source, stats.gaussian_kde) and source.d == 1:
        return NormalMixture(source.dataset[0], np.sqrt(source.covariance[0, 0]), source.weights)
    if hasattr(source, "iccdf"):
        return _new_style(source)
    raise NortaError(
        f"{type(source).__name__} is not a one-dimensional distribution. Pass one law per variable."
    )


def named(
    name: str, shapes: tuple[float, ...] = (), loc: float = 0.0, scale: float = 1.0
) -> Marginal:
    """The marginal ``scipy.stats.<name>(*shapes, loc, scale)``."""
    return _classic(getattr(stats, name), shapes, loc, scale)


def shape_names(generator: Any) -> list[str]:
    """The shape parameters of a SciPy family."""
    return (generator.shapes or "").replace(",", " ").split()


def _is_builtin(generator: Any) -> bool:
    return type(generator) is type(getattr(stats, str(generator.name), None))


def _scalar(name: str, value: Any, generator: Any = None) -> Any:
    if getattr(generator, "name", None) == "poisson_binom" and name == "p":
        return np.array(value, dtype=float)
    if np.size(value) != 1:
        raise NortaError(
            f"its parameter {name} holds {np.size(value)} values, which makes it several laws. Pass one per variable."
        )
    return float(np.ravel(value)[0])


def _classic(generator: Any, shapes: tuple[Any, ...], loc: float, scale: float) -> Marginal:
    name = _ALIASES.get(generator.name, generator.name) if _is_builtin(generator) else None
    if name == "t" and shapes[0] == np.inf:
        name, shapes = "norm", ()
    if name in QUANTILES:
        if scale == 0:
            raise NortaError(
                f"{name} has scale 0, which SciPy does not define. For a constant, pass the number itself."
            )
        return Family(name, shapes, loc, scale)
    support = generator.support(*shapes)
    if np.isnan(support).any() or not (scale > 0 and np.isfinite([loc, scale]).all()):
        raise NortaError(
            f"{generator.name} has invalid parameters: shapes {shapes}, loc {loc}, scale {scale}. Check their ranges."
        )
    if hasattr(generator, "xk"):
        return Discrete(generator.xk + loc, generator.pk)
    if name == "bernoulli":
        return Discrete([loc, loc + 1], [1 - shapes[0], shapes[0]], None if loc else (name, shapes))
    if isinstance(generator, stats.rv_discrete):
        # SciPy's Poisson mass loses digits at a large mean; differences of its tails do not.
        pmf = _poisson_masses if name == "poisson" and shapes[0] > 1e4 else generator.pmf
        family = (name, shapes) if name and name != "poisson_binom" else None
        median = float(np.clip(np.nan_to_num(generator.median(*shapes)), *support))
        return lattice(lambda k: pmf(k, *shapes), median, support, shift=loc, family=family)
    return affine(_Classic(generator(*shapes)), loc, scale)


def _poisson_masses(k: Array, mean: float) -> Array:
    log_masses = np.append(0, np.cumsum(-np.log1p((k[1:] - mean) / mean)))
    middle = int(np.argmin(np.abs(k - mean)))
    return np.exp(log_masses - log_masses[middle]) * stats.poisson.pmf(k[middle], mean)


def _new_style(source: Any) -> Marginal:
    if isinstance(source, stats.Mixture):
        return mixture([read(part) for part in source.components], source.weights)
    low, high = (_scalar("array", end) for end in source.support())
    if np.isnan([low, high]).any():
        raise NortaError(f"{source} has invalid parameters. Check their ranges.")
    kind = type(source).__name__
    if kind == "ShiftedScaledDistribution":
        return affine(
            read(source._dist), _scalar("loc", source.loc), _scalar("scale", source.scale)
        )
    if kind == "TruncatedDistribution":
        return truncate(read(source._dist), low, high)
    if any(cls.__name__ == "DiscreteDistribution" for cls in type(source).__mro__):
        return lattice(source.pmf, float(source.median()), (low, high))
    if isinstance(source, stats.Normal):
        return Family("norm", (), _scalar("mu", source.mu), _scalar("sigma", source.sigma))
    if isinstance(source, stats.Uniform):
        return Family("uniform", (), low, high - low)
    # make_distribution keeps no link to the family it was given, so look for the one that fits.
    parameters = getattr(source, "_original_parameters", {})
    for name in QUANTILES if kind in ("CustomDistribution", "Logistic") else ():
        keys = shape_names(getattr(stats, name))
        if set(keys) == set(parameters):
            try:
                law = Family(name, tuple(_scalar(key, parameters[key]) for key in keys))
            except NortaError:
                continue
            if law.support == (low, high) and agrees(law, source.cdf, 1e-13):
                return law
    return _NewStyle(copy.copy(source))


def _quiet(method: Any, x: Array) -> Array:
    """SciPy warns where its far tails fail. Those failures are detected and accounted for here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(method(x), dtype=float)


class _Classic(Wrapped):
    def __init__(self, source: Any) -> None:
        self.support = tuple(map(float, source.support()))  # type: ignore[assignment]
        if isinstance(source.dist, stats.rv_histogram):
            self.kinks = np.array(source.dist._hbins, dtype=float)
        super().__init__(source)

    def __repr__(self) -> str:
        return f"{self.source.dist.name}({', '.join(f'{shape:.6g}' for shape in self.source.args)})"

    def _guess(self, p: Array) -> Array:
        return _quiet(self.source.ppf, p)

    def _cdf(self, x: Array) -> Array:
        return _quiet(self.source.cdf, x)

    def _sf(self, x: Array) -> Array:
        return _quiet(self.source.sf, x)

    def _logpdf(self, x: Array) -> Array:
        return _quiet(self.source.logpdf, x)


class _NewStyle(Wrapped):
    def __init__(self, source: Any) -> None:
        self.support = tuple(_scalar("array", end) for end in source.support())
        super().__init__(source)

    def _guess(self, p: Array) -> Array:
        return _quiet(self.source.icdf, p)

    def _cdf(self, x: Array) -> Array:
        return _quiet(self.source.cdf, x)

    def _sf(self, x: Array) -> Array:
        return _quiet(self.source.ccdf, x)

    def _logpdf(self, x: Array) -> Array:
        return _quiet(self.source.logpdf, x)


def families() -> dict[str, ScipyFamily]:
    """Every univariate family of ``scipy.stats``, by name."""
    return {
        name: ScipyFamily(tuple(shape_names(each)), isinstance(each, stats.rv_discrete))
        for name, each in vars(stats).items()
        if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    }
