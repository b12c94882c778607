"""FORM and SORM: the failure probability from the limit surface's shape at its design point."""

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.analysis.models import first_variable_with_atoms
from ot_norta.analysis.reliability.bridge import Bridge
from ot_norta.analysis.reliability.design_points import design_points
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.result import Reliability
from ot_norta.errors import ConvergenceError, NortaError, warn
from ot_norta.frameworks import OPENTURNS_ERRORS, openturns_adapter
from ot_norta.sampling.joint import JointLaw, values_at_scores, values_at_standard
from ot_norta.support.types import Array, OpenTURNSObject

#: The most searches for other failure modes, each of which costs about as much as the first.
_RESTARTS = 6
#: Other modes earn a warning if they may add this share to the probability.
_NOTABLE_SHARE = 0.05
#: Probabilities that agree to this share are the same but for rounding.
_SAME_PROBABILITY = 1e-6
#: OpenTURNS' transform is compared with ours by differences of this step in score. Their own error
#: is about its square, so the two may differ by ten times that.
_CHECK_STEP = 1e-2
_CHECK_TOLERANCE = 1e-3


def approximate(state: LimitState, method: str, explore: bool) -> Reliability:
    """The result of ``"form"`` or ``"sorm"``."""
    law = state.law
    _refuse_atoms(law, method)
    u, *others = design_points(state, restarts=_RESTARTS if explore else 0)
    _warn_of_other_modes(u, others, method)
    _warn_of_extrapolation(law, u)

    distance = float(np.linalg.norm(u))
    first_order_beta = -distance if state.fails_at_median() else distance
    gradients = state.gradients(u)
    # With a the slopes along the scores over the length of the gradient, β = G(0) / √(aᵀ R a) for
    # the linearised limit state, where aᵀ R a = 1. So dβ/dR_ij = -β a_i a_j for both entries.
    slopes = gradients.by_score / np.linalg.norm(gradients.by_standard)
    result, probability = _by_openturns(state, u, method)

    # The distance has more digits than the probability. But it is not -Φ⁻¹(p) where the standard
    # space is not normal, as under a Student copula.
    beta = first_order_beta
    mismatch = abs(probability - special.ndtr(-beta))
    if method == "sorm" or mismatch > _SAME_PROBABILITY * probability:
        beta = float(-special.ndtri(probability))
    return Reliability(
        method,
        probability,
        beta,
        state.evaluate.calls,
        result,
        design_point=_by_name(law, values_at_standard(law, u[None])[0]),
        importance_factors=_by_name(law, slopes**2 / (slopes @ slopes)),
        _law=law,
        _gaussian_gradient=-first_order_beta * np.outer(slopes, slopes),
    )


def _by_name(law: JointLaw, values: Array) -> dict[str, float]:
    return dict(zip(law.names, values.tolist()))


def _refuse_atoms(law: JointLaw, method: str) -> None:
    name = first_variable_with_atoms(law)
    if name is not None:
        raise NortaError(
            f"{method.upper()} needs continuous marginals, and {name!r} is discrete or has atoms. "
            'Use simulation: method="importance", "subset" or "monte-carlo".'
        )


def _warn_of_other_modes(u: Array, others: list[Array], method: str) -> None:
    distance = np.linalg.norm(u)
    further = np.array([np.linalg.norm(other) for other in others])
    # Each mode's first-order probability over that of the nearest.
    left_out = np.exp(special.log_ndtr(-further) - special.log_ndtr(-distance)).sum()
    if left_out > _NOTABLE_SHARE:
        warn(
            f"g has other design points, the next at a distance of {further[0]:.4g} against "
            f"{distance:.4g}. {method.upper()} leaves them out, and they may add {left_out:.0%} "
            'or more to its probability. Use method="importance".'
        )


def _warn_of_extrapolation(law: JointLaw, u: Array) -> None:
    scores = law.copula.to_scores(u[None])[0]
    for name, marginal, score in zip(law.names, law.marginals, scores):
        lowest, highest = marginal.reach
        if not lowest <= score <= highest:
            warn(
                f"The design point lies where the tail of {name!r} is extrapolated "
                f"(score {score:.3g}). Use a built-in family for it."
            )


def _by_openturns(state: LimitState, u: Array, method: str) -> tuple[OpenTURNSObject, float]:
    """OpenTURNS' result at a design point that is already found, and its probability."""
    bridge = Bridge(state)
    with bridge.running():
        result = _result_at(state, bridge, u, method)
        try:
            if method == "form":
                probability = result.getEventProbability()
            else:
                probability = result.getEventProbabilityBreitung()
        except OPENTURNS_ERRORS:  # a curvature below -1/β, at which the formula has no value
            probability = np.nan
    if not 0 <= probability <= 1:
        raise ConvergenceError(
            "The limit surface curves too sharply at the design point for SORM. "
            'Use method="importance".'
        )
    return result, probability


def _result_at(state: LimitState, bridge: Bridge, u: Array, method: str) -> OpenTURNSObject:
    joint = state.law.to_openturns()
    if method == "sorm" and not _has_right_curvature(joint, state.law, u):
        return ot.SORMResult(u, bridge.standard_event(state), state.fails_at_median())
    result_class = ot.FORMResult if method == "form" else ot.SORMResult
    point = openturns_adapter().standard_point(state.law.copula, u)
    return result_class(point, bridge.physical_event(joint, u), state.fails_at_median())


def _has_right_curvature(joint: OpenTURNSObject, law: JointLaw, u: Array) -> bool:
    """Whether OpenTURNS' transform has the right value and first two derivatives at u.

    Its SORM rests on them. They are compared with ours along one line that is off every axis.
    """
    scores = law.copula.to_scores(u[None])
    direction = 1 + np.cos(np.arange(len(u))) / 2
    direction /= np.abs(law.copula.to_scores(u[None] + direction) - scores).max()
    step = _CHECK_STEP
    down, here, up = values_at_standard(law, u + np.outer([-step, 0, step], direction))
    ours = [here, (up - down) / (2 * step), (up - 2 * here + down) / step**2]
    try:
        if joint.getStandardDistribution().getImplementation().getClassName() != "Normal":
            return False  # it takes curvatures only in a normal standard space
        transform = joint.getInverseIsoProbabilisticTransformation()
        theirs = [
            np.array(transform(u)),
            direction @ np.array(transform.gradient(u)),
            np.einsum("i,j,ijk->k", direction, direction, np.array(transform.hessian(u))),
        ]
    except OPENTURNS_ERRORS:
        return False
    # Each variable is judged in its own unit, dx/dz.
    below, above = values_at_scores(law, np.vstack([scores - step, scores + step]))
    units = (above - below) / (2 * step)
    return bool(np.all(np.abs(np.subtract(ours, theirs)) < _CHECK_TOLERANCE * units))
