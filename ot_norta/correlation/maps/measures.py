"""The maps that belong to a list of laws and a measure of correlation."""

from collections.abc import Sequence
from typing import Literal

from ot_norta.correlation.maps.kendall import KendallMaps
from ot_norta.correlation.maps.pair_maps import PairMaps, distinct
from ot_norta.correlation.maps.pearson import PearsonMaps
from ot_norta.correlation.maps.ranks import ArcsineMaps, mid_ranks
from ot_norta.errors import NortaError
from ot_norta.marginals.fits import check_method, fit_law
from ot_norta.marginals.hermite import expand, expand_polynomial
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import about, check_choice

Measure = Literal["pearson", "spearman", "kendall"]
MEASURES = ("pearson", "spearman", "kendall")

#: A polynomial fit that moves a correlation by more than this earns a warning.
FIT_TOLERANCE = 1e-3


def true_maps(laws: Sequence[Marginal], names: Sequence[str], measure: Measure) -> PairMaps:
    """The maps of the laws themselves. Laws that differ only in location and scale are fitted once."""
    check_choice("measure", measure, MEASURES)
    if measure != "pearson":
        if not any(law.atoms for law in laws):
            return ArcsineMaps(measure)
        # A rank measure sees nothing of a law but where its ties lie.
        kind, first = distinct([law.atoms.low.tobytes() + law.atoms.high.tobytes() for law in laws])
        if measure == "kendall":
            return KendallMaps(kind, [laws[k].atoms for k in first])
        ranks = [mid_ranks(laws[k]) for k in first]
        return PearsonMaps(kind, ranks, [expand(law) for law in ranks])
    bases = [law.standard_form()[0] for law in laws]
    kind, first = distinct([base.key for base in bases])
    expansions = []
    for k in first:
        with about(f"Marginal {names[k]!r}, {laws[k]!r}"):
            expansions.append(expand(bases[k]))
    return PearsonMaps(kind, [bases[k] for k in first], expansions)


def fitted_maps(
    laws: Sequence[Marginal], measure: Measure, method: str, degree: int | None
) -> PairMaps | None:
    """The maps of polynomials fitted to the laws, if a fit was asked for."""
    check_method(method, degree)
    if method == "auto" and degree is None:
        return None
    if measure != "pearson":
        raise NortaError(
            f"method={method!r} and degree={degree!r} choose a polynomial fit, which measure={measure!r} does not use. "
            "Leave them out."
        )
    bases = [law.standard_form()[0] for law in laws]
    kind, first = distinct([base.key for base in bases])
    fits = [fit_law(bases[k], method, degree) * (not bases[k].constant) for k in first]
    return PearsonMaps(kind, [bases[k] for k in first], [expand_polynomial(fit) for fit in fits])
