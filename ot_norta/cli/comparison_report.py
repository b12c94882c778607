"""A `Comparison` with the bounds over all copulas, as tables and as JSON."""

from scipy import special

from ot_norta.analysis.dependence.compare_copulas import Comparison
from ot_norta.cli.advice import Vocabulary, reword
from ot_norta.cli.bounds import Bounding
from ot_norta.support.tables import Table


def as_json(comparison: Comparison, bounding: Bounding, words: Vocabulary) -> dict[str, object]:
    """The members of both results. The bounds are those of the probability."""
    bounds = None
    if bounding.bounds is not None:
        bounds = {
            "low": bounding.bounds.low,
            "high": bounding.bounds.high,
            "attained": bounding.bounds.attained if bounding.has_attained else None,
            "directions": bounding.bounds.directions,
        }
    return {
        "statistic": comparison.statistic,
        "families": comparison.families,
        "values": comparison.values,
        "interval": comparison.interval,
        "skipped": {family: reword(why, words) for family, why in comparison.skipped.items()},
        "bounds": bounds,
        "why_no_bounds": bounding.reason,
        "calls": comparison.calls + bounding.calls,
        "calls_for_bounds": bounding.calls,
        "reused": _reused(comparison, bounding),
    }


def as_text(comparison: Comparison, bounding: Bounding, words: Vocabulary) -> str:
    """The table of copulas, that of the bounds, and the cost of both."""
    # The reasons for skipping a family are the library's, and may give advice.
    table = "\n".join(reword(line, words) for line in str(comparison).splitlines())
    return "\n\n".join([table, _bounds_text(bounding), _cost(comparison, bounding)])


def _bounds_text(bounding: Bounding) -> str:
    bounds = bounding.bounds
    if bounds is None:
        return f"No bounds over all copulas: {bounding.reason}"
    probabilities = {"lower bound": bounds.low}
    notes = ["They assume that g is monotone in each variable, as it was wherever it was run."]
    if bounding.has_attained:
        probabilities["attained by one"] = bounds.attained
    else:
        notes.append("--bounds-rows 256 also finds a probability that some copula attains.")
    probabilities["upper bound"] = bounds.high
    rows = [(label, p, -special.ndtri(p)) for label, p in probabilities.items()]
    title = "Bounds over all copulas, whatever the correlation"
    return Table(title, ("", "probability", "beta"), rows, notes).text()


def _cost(comparison: Comparison, bounding: Bounding) -> str:
    text = f"It took {comparison.calls + bounding.calls:,} calls"
    if bounding.calls:
        text += f": {comparison.calls:,} for the copulas and {bounding.calls:,} for the bounds"
    reused = _reused(comparison, bounding)
    if not reused:
        return f"{text}."
    # A search that has failed does not tell its share.
    at_least = "at least " if bounding.calls and bounding.bounds is None else ""
    return f"{text}. The store had {at_least}{reused:,} of them."


def _reused(comparison: Comparison, bounding: Bounding) -> int:
    return comparison.reused + (bounding.bounds.reused if bounding.bounds else 0)
