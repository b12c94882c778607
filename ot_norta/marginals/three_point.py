"""A marginal from an expert's three points."""

from typing import Literal

from ot_norta.errors import NortaError
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import check_choice, check_number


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
    low, mode, high = (
        check_number("low", low),
        check_number("mode", mode),
        check_number("high", high),
    )
    if not low < high:
        raise NortaError(
            f"low={low:g} must be below high={high:g}. For a constant, pass the number itself."
        )
    if not low <= mode <= high:
        raise NortaError(
            f"mode={mode:g} lies outside its bounds, {low:g} to {high:g}. The order is low, mode, high."
        )
    place = (mode - low) / (high - low)
    if kind == "pert":
        return Family("beta", (1 + 4 * place, 5 - 4 * place), low, high - low)
    return Family("triang", (place,), low, high - low)
