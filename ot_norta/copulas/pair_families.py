"""The correlation of two laws under a Clayton, Gumbel or Frank copula, and the parameter that gives a target.

Hoeffding's formula integrates C(u, v) - uv against both quantiles' increments. That difference is
written so that it keeps its digits in all four corners, where heavy tails give it weight.
"""

from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize, special

from ot_norta.marginals.profile import Profile
from ot_norta.numerics.quadrature import spread_on_grid
from ot_norta.support.types import Array


def _clayton(s: Array, t: Array, theta: float) -> Array:
    log_u, log_v = special.log_ndtr(s), special.log_ndtr(t)
    rest_u, rest_v = -np.expm1(theta * log_u), -np.expm1(theta * log_v)
    both = rest_u * rest_v
    inner = np.where(
        both < 0.5, np.log1p(-both), np.logaddexp(theta * log_u, theta * log_v + np.log(rest_u))
    )
    return _excess(log_u + log_v, -inner / theta)


def _gumbel(s: Array, t: Array, theta: float) -> Array:
    a, b = -special.log_ndtr(s), -special.log_ndtr(t)
    small, large = np.minimum(a, b), np.maximum(a, b)
    return _excess(-a - b, small - large * np.expm1(np.log1p((small / large) ** theta) / theta))


def _excess(log_product: Array, log_ratio: Array) -> Array:
    """C - uv from log uv and log (C / uv)."""
    return np.exp(log_product + log_ratio) * -np.expm1(-log_ratio)


def _frank(s: Array, t: Array, theta: float) -> Array:
    # Mirroring one variable turns θ into -θ, so every point can be brought to the lower corner.
    u, v, sign = (
        special.ndtr(-np.abs(s)),
        special.ndtr(-np.abs(t)),
        np.where(s > 0, -1, 1) * np.where(t > 0, -1, 1),
    )
    turned = sign * theta
    ratio = np.expm1(-turned * u) * np.expm1(-turned * v) / np.expm1(-turned)
    near_zero = (
        np.exp(-theta * u) * -np.expm1(-theta * v) + np.exp(-theta * v) * -np.expm1(theta * (v - 1))
    ) / -np.expm1(-theta)
    return sign * (-np.where(ratio > -0.5, np.log1p(ratio), np.log(near_zero)) / turned - u * v)


def _frank_tau(theta: float) -> float:
    if theta < 0.01:
        return theta / 9 - theta**3 / 900
    debye = (
        integrate.quad(lambda t: 1 / special.exprel(t), 0, min(theta, 50), epsabs=0, epsrel=1e-13)[
            0
        ]
        / theta
    )
    return float(1 - 4 * (1 - debye) / theta)


#: For each family: C - uv at two scores, Kendall's tau, and the θ of independence.
FAMILIES: dict[
    str, tuple[Callable[[Array, Array, float], Array], Callable[[float], float], float]
] = {
    "clayton": (_clayton, lambda theta: theta / (theta + 2), 0.0),
    "gumbel": (_gumbel, lambda theta: 1 - 1 / theta, 1.0),
    "frank": (_frank, _frank_tau, 0.0),
}
#: Beyond this, OpenTURNS' Archimedean copulas overflow.
LARGEST_THETA = 100.0


def correlation(
    family: str, first: Profile, second: Profile, signs: tuple[int, int], step: float
) -> Callable[[float], float]:
    """θ → Pearson's correlation of the two laws, each mirrored if its sign is negative, on a grid of this step."""
    axes = []
    for profile, sign in zip((first, second), signs):
        z, masses = profile.increments(4 * step, 8)
        matters = np.abs(masses) * np.sqrt(special.ndtr(-np.abs(z))) > 1e-11 * step
        half = int(np.abs(z[matters]).max() / step) + 5
        weights = spread_on_grid(sign * z[matters], masses[matters], step, half)
        axes.append(((np.flatnonzero(weights) - half) * step, weights[weights != 0]))
    (s, left), (t, right) = axes

    def value(theta: float) -> float:
        rows = np.array_split(np.arange(len(s)), 1 + len(s) * len(t) // 2**16)
        with np.errstate(all="ignore"):
            return float(
                sum(left[k] @ FAMILIES[family][0](s[k, None], t, theta) @ right for k in rows)
            )

    return value


def parameter(family: str, value: Callable[[float], float], goal: float) -> float | None:
    """The θ at which an increasing measure of dependence reaches a positive goal, or None if it never does."""
    origin = FAMILIES[family][2]

    def miss(log_excess: float) -> float:
        return value(origin + np.exp(log_excess)) - goal

    low, high = -30.0, np.log(LARGEST_THETA - origin)
    if miss(high) < 0:
        return None
    return float(
        origin + np.exp(low if miss(low) >= 0 else optimize.brentq(miss, low, high, xtol=1e-11))
    )
