"""The same marginals and the same correlation, under another copula."""

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.pair_families import PAIR_FAMILIES
from ot_norta.copulas.pairs import matching_pairs
from ot_norta.copulas.student import LEAST_DF, matching_student
from ot_norta.copulas.target import Target
from ot_norta.correlation.inputs import labels_of, read_target
from ot_norta.correlation.maps.measures import Measure
from ot_norta.marginals.collection import read_marginals
from ot_norta.model import Norta
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.checks import check_choice, check_number
from ot_norta.support.types import MarginalsLike, MatrixLike, OpenTURNSObject

#: The families that differ from one another.
DISTINCT_FAMILIES = (
    "gaussian",
    "student",
    "clayton",
    "gumbel",
    "frank",
    "survival-clayton",
    "survival-gumbel",
)
#: Frank's copula is its own mirror image.
FAMILIES = (*DISTINCT_FAMILIES, "survival-frank")


def match_copula(
    marginals: MarginalsLike,
    correlation: MatrixLike,
    family: str,
    *,
    measure: Measure = "pearson",
    df: float = 4.0,
) -> OpenTURNSObject:
    """The joint law with these marginals and this correlation, under the copula of a family.

    Parameters
    ----------
    marginals, correlation, measure
        As for `Norta`. Kendall's tau needs continuous marginals here.
    family : str
        ``"student"`` takes any matrix; its variables stay dependent in the tails even when
        uncorrelated. ``"clayton"`` (lower tails joined), ``"gumbel"`` (upper tails joined),
        ``"frank"`` (neither) and their mirror images ``"survival-clayton"`` and so on take one
        pair, or independent pairs. Only Frank's takes a negative correlation. ``"gaussian"`` is the
        `Norta` model.
    df : float
        The degrees of freedom of the Student copula.

    Returns
    -------
    openturns.JointDistribution
        Every analysis that takes any copula accepts it as a model.

    Raises
    ------
    InfeasibleCorrelationError
        If the family cannot give the correlation.

    References
    ----------
    .. [1] Nelsen (2006), "An Introduction to Copulas", second edition, chapters 4 and 5.

    Examples
    --------
    >>> import scipy.stats as st
    >>> joint = match_copula([st.norm(), st.norm()], 0.5, "gumbel")
    >>> print(f"{joint.getCopula().getParameter()[0]:.2f}")
    1.50
    """
    family = family_named(family)
    if family == "gaussian":
        return Norta(marginals, correlation, measure=measure, repair="never").to_openturns()
    names, laws = read_marginals(marginals, labels_of(correlation))
    target = Target(names, laws, read_target(correlation, names), measure)
    return matching_law(target, family, df).to_openturns()


def family_named(name: str) -> str:
    """One of `FAMILIES`, whatever the case, and with a space or an underscore for its hyphen."""
    if isinstance(name, str):
        name = name.lower().replace("_", "-").replace(" ", "-")
    check_choice("family", name, FAMILIES)
    return name


def matching_law(target: Target, family: str, df: float) -> JointLaw:
    """The joint law that gives a target under any family but the Gaussian."""
    target.check()
    copula: Copula
    if family == "student":
        copula = matching_student(target, check_number("df", df, LEAST_DF))
    else:
        plain = family.removeprefix("survival-")
        copula = matching_pairs(target, PAIR_FAMILIES[plain], survival=plain != family)
    pearson = target.matrix if target.measure == "pearson" else None
    return JointLaw(target.names, target.marginals, copula, pearson_correlation=pearson)
