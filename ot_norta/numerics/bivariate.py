"""The bivariate normal law, and the product moments of Pearson and Young (1918)."""

import numpy as np
from scipy import special

from ot_norta.numerics.normal import normal_mass
from ot_norta.support.types import Array


def disagreement(s: Array, t: Array, rho: Array | float) -> Array:
    """P(Z₁ <= min(s, t), Z₂ > max(s, t)) for ρ >= 0, by Owen's T function."""
    s, t = (np.where(score == 0, 1e-150, score) for score in (s, t))
    gap = 1 - np.asarray(rho)
    spread = np.sqrt(np.maximum(gap * (2 - gap), 1e-200))
    owen = special.owens_t(s, (t - s + gap * s) / (s * spread)) + special.owens_t(
        t, (s - t + gap * t) / (t * spread)
    )
    rest = (
        np.where((s < 0) != (t < 0), 0.5, 0) - normal_mass(np.minimum(s, t), np.maximum(s, t)) / 2
    )
    return np.where(gap > 0, np.maximum(owen + rest, 0), 0)


def step_covariance(s: Array, t: Array, rho: Array | float) -> Array:
    """Φ₂(s, t; ρ) - Φ(s) Φ(t): the covariance of the steps 1[Z₁ > s] and 1[Z₂ > t]."""
    sign = np.where(np.asarray(rho) < 0, -1.0, 1.0)
    t = sign * t
    together = special.ndtr(np.minimum(s, t)) * special.ndtr(-np.maximum(s, t))
    return sign * (together - disagreement(s, t, np.abs(rho)))


def cdf(s: Array, t: Array, rho: Array | float) -> Array:
    """Φ₂(s, t; ρ), to an absolute error near rounding. The scores may be infinite."""
    s, t = np.clip(s, -39, 39), np.clip(t, -39, 39)
    return np.maximum(special.ndtr(s) * special.ndtr(t) + step_covariance(s, t, rho), 0)


def density(s: Array, t: Array, rho: Array | float) -> Array:
    """φ₂(s, t; ρ), which is dΦ₂/dρ. At |ρ| = 1 it is 0, or infinite on the diagonal."""
    t = np.where(np.asarray(rho) < 0, -t, t)
    size = np.abs(rho)
    spread = (1 - size) * (1 + size)
    with np.errstate(all="ignore"):
        values = np.exp(-((s - t) ** 2) / (2 * spread) - s * t / (1 + size)) / (
            2 * np.pi * np.sqrt(spread)
        )
    return np.where(spread > 0, values, np.where(s == t, np.inf, 0))
