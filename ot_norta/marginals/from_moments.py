"""Marginals from what an engineer knows: a mean and deviation, three points, or a modified law."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ot_norta.errors import NortaError
from ot_norta.frameworks import scipy_adapter
from ot_norta.marginals.composite import affine
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import check_choice, check_number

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
        raise NortaError(
            f"std / mean = {cv:.6g} is too large for this family. Use a lognormal law."
        )
    return 1 / optimize.brentq(
        lambda t: log_ratio(t) - goal, 0, most, xtol=1e-300, rtol=1e-15, maxiter=2000
    )


#: Families on the positive axis, whose shape follows from the coefficient of variation.
_POSITIVE: dict[str, tuple[str, Callable[[float], float]]] = {
    "lognormal": ("lognorm", lambda cv: np.sqrt(np.log1p(cv * cv))),
    "gamma": ("gamma", lambda cv: cv**-2),
    "inverse_gamma": ("invgamma", lambda cv: 2 + cv**-2),
    "inverse_gaussian": ("invgauss", lambda cv: cv * cv),
    "pareto": ("pareto", lambda cv: 1 + np.sqrt(1 + cv**-2)),
    "weibull": ("weibull_min", lambda cv: _shape(_gamma_ratio, cv, 50)),
    "frechet": ("invweibull", lambda cv: _shape(lambda t: _gamma_ratio(-t), cv, 0.5 - 1e-9)),
    "loglogistic": (
        "fisk",
        lambda cv: _shape(lambda t: np.log(np.sinc(t) / np.cos(np.pi * t)), cv, 0.5 - 1e-9),
    ),
}

MOMENT_FAMILIES = (*_FIXED, *_POSITIVE, "beta")
#: SciPy's names for the same families.
SCIPY_NAMES = {name: family for table in (_FIXED, _POSITIVE) for family, (name, _) in table.items()}


def from_moments(
    family: str, mean: float, std: float, *, bounds: tuple[float, float] | None = None
) -> Marginal:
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
    base = scipy_adapter().named(name, (shape,))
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
