"""The standard bivariate normal law, at scores s and t and the correlation ρ."""

import numpy as np
from scipy import special

from ot_norta.numerics.normal import INFINITE_SCORE, normal_mass
from ot_norta.support.types import Array

#: Owen's formula divides by each score and by √(1 - ρ²). These stand in for a score of 0 and for
#: 1 - ρ² = 0. They are too small to show in a result, and the divisor, 1e-250, does not underflow.
_TINY_SCORE = 1e-150
_TINY_VARIANCE = 1e-200


def disagreement(s: Array, t: Array, rho: Array | float) -> Array:
    """P(Z₁ <= min(s, t), Z₂ > max(s, t)) for ρ >= 0, which is how far Φ₂ is below its bound."""
    s = np.where(s == 0, _TINY_SCORE, s)
    t = np.where(t == 0, _TINY_SCORE, t)
    # Everything is written in 1 - ρ, which keeps its digits as ρ nears 1.
    gap = 1 - np.asarray(rho)
    conditional_std = np.sqrt(np.maximum(gap * (2 - gap), _TINY_VARIANCE))

    # Owen (1956): Φ₂ = (Φ(s) + Φ(t)) / 2 - T(s, a_s) - T(t, a_t) - δ. Here a_s is
    # (t - ρ s) / (s √(1 - ρ²)), a_t likewise, and δ is 1/2 if the signs of s and t differ, else 0.
    # The disagreement is Φ(min(s, t)) less that.
    owen_s = special.owens_t(s, (t - s + gap * s) / (s * conditional_std))
    owen_t = special.owens_t(t, (s - t + gap * t) / (t * conditional_std))
    delta = np.where((s < 0) != (t < 0), 0.5, 0)
    mass_between = normal_mass(np.minimum(s, t), np.maximum(s, t))
    probability = (owen_s + owen_t) + (delta - mass_between / 2)
    return np.where(gap > 0, np.maximum(probability, 0), 0)


def step_covariance(s: Array, t: Array, rho: Array | float) -> Array:
    """Φ₂(s, t; ρ) - Φ(s) Φ(t): the covariance of the steps 1[Z₁ > s] and 1[Z₂ > t]."""
    # Mirroring Z₂ turns a negative ρ into a positive one, and changes the covariance's sign.
    sign = np.where(np.asarray(rho) < 0, -1.0, 1.0)
    t = sign * t
    # At ρ = 1, Φ₂ is Φ(min(s, t)). A lower ρ takes the disagreement from that.
    upper_bound = special.ndtr(np.minimum(s, t)) * special.ndtr(-np.maximum(s, t))
    return sign * (upper_bound - disagreement(s, t, np.abs(rho)))


def cdf(s: Array, t: Array, rho: Array | float) -> Array:
    """Φ₂(s, t; ρ), to an absolute error near rounding. The scores may be infinite."""
    s = np.clip(s, -INFINITE_SCORE, INFINITE_SCORE)
    t = np.clip(t, -INFINITE_SCORE, INFINITE_SCORE)
    return np.maximum(special.ndtr(s) * special.ndtr(t) + step_covariance(s, t, rho), 0)


def density(s: Array, t: Array, rho: Array | float) -> Array:
    """φ₂(s, t; ρ), which is dΦ₂/dρ. At |ρ| = 1 it is 0, or infinite on the diagonal."""
    # φ₂(s, t; -ρ) = φ₂(s, -t; ρ).
    t = np.where(np.asarray(rho) < 0, -t, t)
    rho = np.abs(rho)
    conditional_variance = (1 - rho) * (1 + rho)
    with np.errstate(all="ignore"):
        # -(s² - 2 ρ s t + t²) / (2 (1 - ρ²)), in a form that does not cancel as ρ nears 1.
        exponent = -((s - t) ** 2) / (2 * conditional_variance) - s * t / (1 + rho)
        regular = np.exp(exponent) / (2 * np.pi * np.sqrt(conditional_variance))
    singular = np.where(s == t, np.inf, 0)
    return np.where(conditional_variance > 0, regular, singular)
