"""How FORM's β moves with the model's parameters, at no further call of g.

The design point is the nearest point of the surface, so to first order it does not matter that it
slides. If a parameter moves the variables by dx at the same standard point, then G rises by ∇g·dx,
and β by that over G's steepness.
"""

from dataclasses import dataclass

import numpy as np

from ot_norta.analysis.reliability.search import DesignPoint
from ot_norta.correlation.maps.measures import true_maps
from ot_norta.errors import NortaError
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.moved_moments import with_moments
from ot_norta.model import Norta
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.types import Array

#: A moment is moved by this share of the standard deviation, either way. The central difference is
#: then good to about 1e-7, and the correlation maps' own errors stay below that.
_MOMENT_STEP = 1e-4
#: A design point is moved along its ray by this, to see how the reported β follows its distance.
_RAY_STEP = 1e-4


@dataclass(frozen=True)
class MomentGradients:
    """dβ by each variable's mean and standard deviation."""

    by_mean: Array
    by_std: Array


def gaussian_gradient(point: DesignPoint) -> Array:
    """dβ by each pair's Gaussian correlation, when both of its entries change."""
    # With a the slopes along the scores over the steepness, the linearised limit state has
    # β = G(0) / √(aᵀ R a), in which aᵀ R a = 1. So dβ/dR_ij = -β a_i a_j.
    slopes = point.tangent.by_score / point.tangent.steepness
    gradient = -point.beta * np.outer(slopes, slopes)
    np.fill_diagonal(gradient, 0)
    return gradient


def correlation_gradient(model: Norta, point: DesignPoint) -> Array:
    """dβ by each pair's correlation in the model's measure."""
    # A pair with a constant has a slope of 0, and cannot move β.
    slopes = model.correlation_slopes()
    return gaussian_gradient(point) / np.where(slopes > 0, slopes, np.inf)


def moment_gradients(law: JointLaw, point: DesignPoint) -> MomentGradients:
    """The gradients at a fixed correlation or, for a law that has no target, a fixed copula.

    They are NaN for a variable that has no finite, positive standard deviation to move.
    """
    d = len(law.names)
    scores = law.copula.to_scores(point.u[None])[0]
    by_value = point.tangent.by_value / point.tangent.steepness * _index_slope(law, point)
    # By variable, moment, and step up or down.
    changes = np.full((d, 2, 2), np.nan)
    steps = np.ones(d)
    reshaped: dict[tuple[int, int, int], Marginal] = {}
    for k, marginal in enumerate(law.marginals):
        mean, std = _moments(marginal)
        if not 0 < std < np.inf:
            continue
        steps[k] = step = _MOMENT_STEP * std
        for moment, way in np.ndindex(2, 2):
            moved = [mean, std]
            moved[moment] += -step if way else step
            other = with_moments(marginal, *moved)
            changes[k, moment, way] = by_value[k] * (
                other.from_normal(scores[k]) - point.tangent.x[k]
            )
            reshaped[k, moment, way] = other
    if isinstance(law, Norta) and law.measure == "pearson":
        for place, change in zip(reshaped, _through_the_copula(law, point, reshaped)):
            changes[place] += change
    by_mean, by_std = (changes[:, :, 0] - changes[:, :, 1]).T / (2 * steps)
    return MomentGradients(by_mean, by_std)


def _moments(marginal: Marginal) -> tuple[float, float]:
    try:
        return marginal.mean(), marginal.std()
    except NortaError:  # an infinite variance
        return np.nan, np.nan


def _index_slope(law: JointLaw, point: DesignPoint) -> float:
    """How the reported β follows the design point's distance. It is 1 but for a Student copula."""
    distance = max(abs(point.beta), _RAY_STEP)
    outer = law.copula.plane_index((distance + _RAY_STEP) * point.direction)
    inner = law.copula.plane_index((distance - _RAY_STEP) * point.direction)
    return (outer - inner) / (2 * _RAY_STEP)


def _through_the_copula(
    model: Norta, point: DesignPoint, reshaped: dict[tuple[int, int, int], Marginal]
) -> Array:
    """For each changed marginal, what β gains as the copula moves to keep the correlations."""
    d = len(model.names)
    variables = np.array([variable for variable, _, _ in reshaped], dtype=int)
    is_linked = (model.gaussian_correlation != 0) & ~np.eye(d, dtype=bool)
    changed, others = np.nonzero(is_linked[variables])
    if not len(changed):
        return np.zeros(len(reshaped))
    own = variables[changed]
    names = [*model.names, *(model.names[k] for k in variables)]
    maps = true_maps([*model.marginals, *reshaped.values()], names, "pearson")
    drift = maps.evaluate(others, d + changed, model.gaussian_correlation[own, others]).value
    drift -= model.achieved_correlation[own, others]
    # Under the old copula the correlation would drift, so the copula takes that much back.
    gains = -correlation_gradient(model, point)[own, others] * drift
    return np.bincount(changed, gains, len(reshaped))
