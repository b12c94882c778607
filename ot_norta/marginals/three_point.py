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
    low : float
        The least value.
    mode : float
        The most likely value, which may equal either bound.
    high : float
        The greatest value.
    family : {"triangular", "pert"}, default "triangular"
        PERT is the beta law with that mode and the mean (low + 4 mode + high) / 6.

    Returns
    -------
    Marginal
        A triangular or a beta law on [low, high].

    Raises
    ------
    NortaError
        If the three values are out of order or not finite, or the family is unknown.

    Examples
    --------
    >>> three_point(0, 3, 12, family="pert").mean()
    4.0
    """
    family_name = family.lower() if isinstance(family, str) else family
    check_choice("family", family_name, ("triangular", "pert"))
    low = check_number("low", low)
    mode = check_number("mode", mode)
    high = check_number("high", high)
    _check_order(low, mode, high)

    width = high - low
    relative_mode = (mode - low) / width
    if family_name == "pert":
        # With m the relative mode, these shapes sum to 6. So the mode (a - 1) / (a + b - 2) is m,
        # and the mean a / (a + b) is (1 + 4m) / 6.
        return Family("beta", (1 + 4 * relative_mode, 5 - 4 * relative_mode), low, width)
    return Family("triang", (relative_mode,), low, width)


def _check_order(low: float, mode: float, high: float) -> None:
    if not low < high:
        raise NortaError(
            f"low={low:g} must be below high={high:g}. For a constant, pass the number itself."
        )
    if not low <= mode <= high:
        raise NortaError(
            f"mode={mode:g} lies outside its bounds, {low:g} to {high:g}. "
            "The order is low, mode, high."
        )
