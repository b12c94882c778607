"""The same marginals and the same correlation, under another copula."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ot_norta.copulas import pair_families as archimedean
from ot_norta.copulas.gaussian import EXPORT_FLOOR
from ot_norta.correlation.inputs import labels_of, read_target
from ot_norta.correlation.maps.correlation_map import out_of_reach
from ot_norta.correlation.maps.measures import Measure, true_maps
from ot_norta.correlation.maps.ranks import mid_ranks
from ot_norta.correlation.maps.student import StudentMaps
from ot_norta.errors import InfeasibleCorrelationError, NortaError, warn
from ot_norta.marginals.collection import read_marginals
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.profile import Profile
from ot_norta.model import Norta
from ot_norta.numerics.definite import floored, is_valid, least_eigenvalue
from ot_norta.numerics.pairs import set_pairs
from ot_norta.sampling.quantiles import Quantiles
from ot_norta.support.checks import about, check_choice, check_number
from ot_norta.support.types import Array

FAMILIES = (
    "gaussian",
    "student",
    "clayton",
    "gumbel",
    "frank",
    "survival-clayton",
    "survival-gumbel",
    "survival-frank",
)

_WARN_ABOVE = 5e-5
_Pair = tuple[int, int, float]


def match_copula(
    marginals: Any, correlation: Any, family: str, *, measure: Measure = "pearson", df: float = 4.0
) -> Any:
    """An ``ot.JointDistribution`` with these marginals and this correlation, under the copula of a family.

    Parameters
    ----------
    marginals, correlation, measure
        As for `Norta`. Kendall's tau needs continuous marginals here.
    family : str
        ``"student"`` takes any matrix; its variables stay dependent in the tails even when uncorrelated.
        ``"clayton"`` (lower tails joined), ``"gumbel"`` (upper tails joined), ``"frank"`` (neither) and
        their mirror images ``"survival-clayton"`` and so on take one pair, or independent pairs. Only
        Frank's takes a negative correlation. ``"gaussian"`` is the `Norta` model.
    df : float
        The degrees of freedom of the Student copula.

    Raises
    ------
    InfeasibleCorrelationError
        If the family cannot give the correlation.

    Examples
    --------
    >>> import scipy.stats as st
    >>> joint = match_copula([st.norm(), st.norm()], 0.5, "gumbel")
    >>> print(f"{joint.getCopula().getParameter()[0]:.2f}")
    1.50
    """
    from ot_norta_adapters.openturns.copulas import PairCopulas
    from ot_norta_adapters.openturns.joints import CorrelatedJoint, student_copula

    family = (
        family.lower().replace("_", "-").replace(" ", "-") if isinstance(family, str) else family
    )
    check_choice("family", family, FAMILIES)
    if family == "gaussian":
        return Norta(marginals, correlation, measure=measure, repair="never").to_openturns()
    names, laws = read_marginals(marginals, labels_of(correlation))
    target = read_target(correlation, names)
    _check_bounds(names, laws, target, measure)
    scores = None
    if family == "student":
        df = check_number("df", df, 0.99)
        shape = _student_shape(names, laws, target, measure, df)
        copula, pearson = (
            student_copula(df, shape),
            partial(_student_pearson, names, laws, shape, df),
        )
    else:
        base = family.removeprefix("survival-")
        survival = base != family and base != "frank"  # Frank's copula is its own mirror image
        pairs = _archimedean_pairs(names, laws, target, measure, base, survival)
        made = PairCopulas(len(names), base, pairs, survival)
        copula, scores, pearson = (
            made.native(),
            made.scores,
            partial(_archimedean_pearson, names, laws, pairs, base, survival),
        )
    return CorrelatedJoint(
        laws,
        copula,
        names,
        target.copy if measure == "pearson" else pearson,
        Quantiles(laws).fast,
        scores,
    )


def _check_bounds(
    names: Sequence[str], laws: Sequence[Marginal], target: Array, measure: Measure
) -> None:
    tied = [name for name, law in zip(names, laws) if law.atoms]
    if measure == "kendall" and tied:
        raise NortaError(
            f"Kendall's tau is matched only for continuous marginals, and {tied[0]!r} has atoms. "
            'Use measure="spearman".'
        )
    i, j = np.nonzero(np.triu(target, 1))
    low, high = true_maps(laws, names, measure).bounds(i, j)
    for k in np.flatnonzero((target[i, j] < low - 1e-9) | (target[i, j] > high + 1e-9)):
        message = out_of_reach(
            measure, target[i[k], j[k]], names[i[k]], names[j[k]], low[k], high[k]
        )
        raise InfeasibleCorrelationError(f"{message} No copula can change that; change the target.")


def _profiles(names: Sequence[str], laws: Sequence[Marginal], measure: str) -> list[Profile]:
    profiles = []
    for name, law in zip(names, laws):
        with about(f"Marginal {name!r}"):
            profiles.append((mid_ranks(law) if measure == "spearman" else law).profile)
    return profiles


def _warn_if_rough(error: float, first: str, second: str) -> None:
    if not error <= _WARN_ABOVE:
        warn(
            f"Under this copula, the correlation between {first!r} and {second!r} may be off by about {error:.0e}."
        )


def _student_shape(
    names: Sequence[str], laws: Sequence[Marginal], target: Array, measure: Measure, df: float
) -> Array:
    shape = np.sin(np.pi / 2 * target) if measure == "kendall" else np.eye(len(names))
    free = np.array([not law.constant for law in laws])
    i, j = np.nonzero(np.triu(np.outer(free, free), 1))
    if measure != "kendall" and len(i):
        rho, error = StudentMaps(_profiles(names, laws, measure), df).solve(i, j, target[i, j])
        set_pairs(shape, i, j, rho)
        _warn_if_rough(error.max(), names[i[error.argmax()]], names[j[error.argmax()]])
    if not is_valid(shape):
        which = (
            "The target is valid, but the shape matrix that it needs"
            if is_valid(target)
            else "The target matrix"
        )
        raise InfeasibleCorrelationError(
            f"{which} is not positive semidefinite (the shape matrix has the eigenvalue "
            f"{least_eigenvalue(shape):.3g}), "
            "so no Student copula gives it. Weaken the correlations."
        )
    return floored(shape, EXPORT_FLOOR)


def _student_pearson(
    names: Sequence[str], laws: Sequence[Marginal], shape: Array, df: float
) -> Array:
    matrix, (i, j) = np.eye(len(names)), np.triu_indices(len(names), 1)
    set_pairs(
        matrix, i, j, StudentMaps(_profiles(names, laws, "pearson"), df).evaluate(i, j, shape[i, j])
    )
    return matrix


def _archimedean_pairs(
    names: Sequence[str],
    laws: Sequence[Marginal],
    target: Array,
    measure: Measure,
    family: str,
    survival: bool,
) -> list[_Pair]:
    partners = np.count_nonzero(target, axis=0) - 1
    if partners.max() > 1:
        raise NortaError(
            f"A {family} copula has one parameter, so it takes only a pair or independent pairs, but "
            f'{names[partners.argmax()]!r} is correlated with {partners.max()} variables. Use family="student".'
        )
    pairs = []
    for i, j in zip(*np.nonzero(np.triu(target, 1))):
        goal, two = abs(target[i, j]), (names[i], names[j])
        subject = f"{measure.capitalize()} correlation {target[i, j]:g} between {two[0]!r} and {two[1]!r} is out of reach"
        if target[i, j] < 0 and family != "frank":
            raise InfeasibleCorrelationError(
                f'{subject}: a {family} copula has only positive dependence. Use "frank" or "student".'
            )
        values: list[Callable[[float], float]] = [archimedean.FAMILIES[family][1]] * 2
        if measure != "kendall":
            first, second = _profiles(two, (laws[i], laws[j]), measure)
            signs = _signs(survival, target[i, j])
            values = [
                archimedean.correlation(family, first, second, signs, step)
                for step in (1 / 16, 1 / 32, 1 / 64, 1 / 128)
            ]
        for coarse, fine in pairwise(values):
            theta = archimedean.parameter(family, coarse, goal)
            error = abs(fine(theta) - goal) if theta else np.inf
            if error < 1e-7:
                break
        if theta is None:
            most = np.copysign(values[-2](archimedean.LARGEST_THETA), target[i, j])
            raise InfeasibleCorrelationError(
                f'{subject}: a {family} copula gets only as far as {most:.6g}. Use "student".'
            )
        _warn_if_rough(error, *two)
        pairs.append((int(i), int(j), float(np.copysign(theta, target[i, j]))))
    return pairs


def _signs(survival: bool, direction: float) -> tuple[int, int]:
    """Which variables to mirror so that the pair has the plain family with a positive parameter."""
    return (-1, -1) if survival else (1, -1 if direction < 0 else 1)


def _archimedean_pearson(
    names: Sequence[str], laws: Sequence[Marginal], pairs: list[_Pair], family: str, survival: bool
) -> Array:
    matrix, profiles = np.eye(len(names)), _profiles(names, laws, "pearson")
    for i, j, theta in pairs:
        value = archimedean.correlation(
            family, profiles[i], profiles[j], _signs(survival, theta), 1 / 64
        )(abs(theta))
        matrix[i, j] = matrix[j, i] = np.copysign(value, theta)
    return matrix
