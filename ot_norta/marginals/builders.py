"""Marginals from what an engineer knows: a mean and deviation, three points, or a modified law."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import optimize, special

from ot_norta.errors import NortaError
from ot_norta.support.checks import check_choice, check_number
from ot_norta_adapters import Marginal, as_marginal
from ot_norta_adapters.composite import affine, mixture, truncate
from ot_norta_adapters.discrete import Discrete
from ot_norta_adapters.families import Family
from ot_norta_adapters.scipy_laws import named

#: Families with a fixed shape, which are shifted and scaled.
_FIXED: dict[str, tuple[str, tuple[float, ...]]] = {
    "normal": ("norm", ()),
    "uniform": ("uniform", ()),
    "triangular": ("triang", (0.5,)),
    "gumbel": ("gumbel_r", ()),
    "gumbel_min": ("gumbel_l", ()),
    "logistic": ("logistic", ()),
    "laplace": ("laplace", ()),
    "exponential": ("expon", ()),
    "rayleigh": ("rayleigh", ()),
}


def _gamma_ratio(t: float) -> float:
    """log Γ(1 + 2t) - 2 log Γ(1 + t), which is log(1 + cv²) of a Weibull or Frechet law."""
    if abs(t) < 0.05:
        k = np.arange(2.0, 20)
        return float(np.sum(special.zeta(k) * (2**k - 2) * (-t) ** k / k))
    return float(special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t))


def _shape(log_ratio: Callable[[float], float], cv: float, most: float) -> float:
    """The shape 1 / t at which log(1 + cv²) takes its value, with t below `most`."""
    goal = np.log1p(cv * cv)
    if not log_ratio(most) > goal:
        raise NortaError(f"std / mean = {cv:.6g} is too large for this family. Use a lognormal law.")
    return 1 / optimize.brentq(lambda t: log_ratio(t) - goal, 0, most, xtol=1e-300, rtol=1e-15, maxiter=2000)


#: Families on the positive axis, whose shape follows from the coefficient of variation.
_POSITIVE: dict[str, tuple[str, Callable[[float], float]]] = {
    "lognormal": ("lognorm", lambda cv: np.sqrt(np.log1p(cv * cv))),
    "gamma": ("gamma", lambda cv: cv**-2),
    "inverse_gamma": ("invgamma", lambda cv: 2 + cv**-2),
    "inverse_gaussian": ("invgauss", lambda cv: cv * cv),
    "pareto": ("pareto", lambda cv: 1 + np.sqrt(1 + cv**-2)),
    "weibull": ("weibull_min", lambda cv: _shape(_gamma_ratio, cv, 50)),
    "frechet": ("invweibull", lambda cv: _shape(lambda t: _gamma_ratio(-t), cv, 0.5 - 1e-9)),
    "loglogistic": ("fisk", lambda cv: _shape(lambda t: np.log(np.sinc(t) / np.cos(np.pi * t)), cv, 0.5 - 1e-9)),
}

MOMENT_FAMILIES = (*_FIXED, *_POSITIVE, "beta")
#: SciPy's names for the same families.
SCIPY_NAMES = {name: family for table in (_FIXED, _POSITIVE) for family, (name, _) in table.items()}


def from_moments(family: str, mean: float, std: float, *, bounds: tuple[float, float] | None = None) -> Marginal:
    """The law of a family that has this mean and standard deviation.

    Parameters
    ----------
    family : str
        Shifted and scaled: ``"normal"``, ``"uniform"``, ``"triangular"`` (symmetric), ``"gumbel"``
        (of maxima), ``"gumbel_min"``, ``"logistic"``, ``"laplace"``, ``"exponential"``, ``"rayleigh"``.
        Starting at zero: ``"lognormal"``, ``"gamma"``, ``"weibull"``, ``"frechet"``, ``"pareto"``,
        ``"inverse_gamma"``, ``"inverse_gaussian"``, ``"loglogistic"``. And ``"beta"``.
    mean, std : float
    bounds : (float, float), optional
        The range of a beta law, (0, 1) by default. For the families that start at zero,
        ``(low, inf)`` moves that origin.

    Examples
    --------
    >>> from_moments("gamma", 6, 3)
    gamma(4, loc=0, scale=1.5)
    """
    if isinstance(family, str):
        family = SCIPY_NAMES.get(family, family.lower().replace("-", "_").replace(" ", "_"))
    check_choice("family", family, MOMENT_FAMILIES)
    mean, std = check_number("mean", mean), check_number("std", std, 0)
    if bounds is not None and (np.shape(bounds) != (2,) or not bounds[0] < bounds[1]):
        raise NortaError(f"bounds={bounds!r} must be two increasing numbers.")
    if family == "beta":
        return _beta(mean, std, *((0, 1) if bounds is None else bounds))
    if bounds is not None and (family in _FIXED or bounds[1] != np.inf or bounds[0] == -np.inf):
        raise NortaError(
            f"A {family} law cannot take bounds={bounds!r}. Only beta takes two bounds, "
            "and the families that start at zero take (low, inf)."
        )
    if family in _FIXED:
        unit = Family(*_FIXED[family])
        return affine(unit, mean - std * unit.mean() / unit.std(), std / unit.std())
    low = 0.0 if bounds is None else float(bounds[0])
    if not mean > low:
        raise NortaError(
            f"A {family} law lies above {low:g}, so it cannot have the mean {mean:g}. Set bounds=(low, inf)."
        )
    name, shape_of = _POSITIVE[family]
    shape = float(shape_of(std / (mean - low)))
    base = named(name, (shape,))
    return affine(base, low, (mean - low) / (shape if name == "invgauss" else base.mean()))


def _beta(mean: float, std: float, low: float, high: float) -> Marginal:
    if not low < mean < high or not np.isfinite(high - low):
        raise NortaError(
            f"A beta law on [{low:g}, {high:g}] cannot have the mean {mean:g}. Set finite bounds around it."
        )
    room = (mean - low) * (high - mean)
    if not std * std < room:
        raise NortaError(
            f"No law on [{low:g}, {high:g}] with mean {mean:g} has std {std:g}: it must be below {room**0.5:.6g}. "
            "Lower it, or widen the bounds."
        )
    total = (room / std**2 - 1) / (high - low)
    return Family("beta", (total * (mean - low), total * (high - mean)), low, high - low)


def three_point(
    low: float, mode: float, high: float, *, family: Literal["triangular", "pert"] = "triangular"
) -> Marginal:
    """The law of an expert's least, most likely and greatest value.

    Parameters
    ----------
    low, mode, high : float
    family : {"triangular", "pert"}
        PERT is the beta law with that mode and the mean (low + 4 mode + high) / 6.

    Examples
    --------
    >>> three_point(0, 3, 12, family="pert").mean()
    4.0
    """
    kind = family.lower() if isinstance(family, str) else family
    check_choice("family", kind, ("triangular", "pert"))
    low, mode, high = check_number("low", low), check_number("mode", mode), check_number("high", high)
    if not low < high:
        raise NortaError(f"low={low:g} must be below high={high:g}. For a constant, pass the number itself.")
    if not low <= mode <= high:
        raise NortaError(f"mode={mode:g} lies outside its bounds, {low:g} to {high:g}. The order is low, mode, high.")
    place = (mode - low) / (high - low)
    if kind == "pert":
        return Family("beta", (1 + 4 * place, 5 - 4 * place), low, high - low)
    return Family("triang", (place,), low, high - low)


def zero_inflated(marginal: Any, probability: float) -> Marginal:
    """A variable that is zero with the given probability, and otherwise follows `marginal`.

    Examples
    --------
    >>> rain = zero_inflated(from_moments("gamma", 6, 3), 0.7)
    >>> float(rain.pmf(0)), round(rain.mean(), 9)
    (0.7, 1.8)
    """
    probability = check_number("probability", probability, 0, 1)
    return mixture([Discrete([0], [1]), as_marginal(marginal)], [probability, 1 - probability])


def censored(marginal: Any, low: float = -np.inf, high: float = np.inf) -> Marginal:
    """A variable clipped to [low, high]: the probability beyond each bound sits on that bound.

    Examples
    --------
    >>> float(censored(from_moments("normal", 0, 1), low=0).pmf(0))
    0.5
    """
    law = as_marginal(marginal)
    if not low < high:
        raise NortaError(f"low={low!r} must be below high={high!r}.")
    ends = [(low, float(law.cdf(low) - law.pmf(low))), (high, float(law.sf(high)))]
    ends = [(value, mass) for value, mass in ends if mass > 0 and np.isfinite(value)]
    if not ends:
        return law
    parts: list[Marginal] = [Discrete([value], [1]) for value, _ in ends]
    weights = [mass for _, mass in ends]
    if sum(weights) < 1:
        parts, weights = [*parts, truncate(law, low, high)], [*weights, 1 - sum(weights)]
    return mixture(parts, weights)
