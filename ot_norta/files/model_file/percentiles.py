"""The ways in which a marginal's percentiles are typed, each read as probabilities."""

import re
from collections.abc import Iterator, Sequence

from ot_norta.errors import NortaError
from ot_norta.files.model_file.keys import Entry, is_number
from ot_norta.support.checks import check_number

#: Two digits at most, since p025 and p975 stand for 2.5% and 97.5% in some programs.
_PERCENTILE_KEY = re.compile(r"[pP]\d{1,2}(\.\d+)?|median")
_LEVEL = re.compile(r"(?P<p>[pP])?(?P<number>\d+(\.\d+)?([eE]-\d+)?) *(?P<percent>%)?")


def percentile_keys(entry: Entry) -> list[str]:
    """The keys of a marginal such as p10, P90 and median."""
    return [key for key in entry if _PERCENTILE_KEY.fullmatch(key)]


def read_quantiles(entry: Entry) -> dict[float, float]:
    """From each probability that a marginal names to its value, in rising order."""
    quantiles: dict[float, float] = {}
    for probability, value in _points(entry):
        if probability in quantiles:
            raise NortaError(f"it gives the {100 * probability:g}% percentile twice. Keep one.")
        quantiles[probability] = value
    return dict(sorted(quantiles.items()))


def _points(entry: Entry) -> Iterator[tuple[float, float]]:
    own_keys = {key: entry[key] for key in percentile_keys(entry)}
    for key, value in _undotted(own_keys):
        yield _probability(key, in_percent=True), check_number(key, value)
    for key, value in _undotted(entry.get("quantiles", {})):
        yield _probability(key, in_percent=False), check_number(f"quantiles.{key}", value)

    percentiles = entry.get("percentiles")
    if isinstance(percentiles, dict):
        pairs = list(_undotted(percentiles))
        levels = _percentile_levels([key for key, _ in pairs])
        for level, (key, value) in zip(levels, pairs):
            yield level, check_number(f"percentiles.{key}", value)

    # Without a list that says otherwise, low and high are the bounds.
    end_levels = _levels_of_ends(entry) if isinstance(percentiles, list) else [0.0, 1.0]
    for level, key in zip(end_levels, ("low", "high")):
        if key in entry:
            yield level, check_number(key, entry[key])


def _undotted(table: Entry) -> Iterator[tuple[str, object]]:
    """The keys as they were typed. TOML reads 0.1 = 8 as a table "0" that has the key "1"."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{decimals}", each) for decimals, each in value.items())
        else:
            yield key, value


def _levels_of_ends(entry: Entry) -> list[float]:
    levels = entry["percentiles"]
    if len(levels) == 2 and "low" in entry and "high" in entry:
        lower, upper = _percentile_levels([repr(x) if is_number(x) else str(x) for x in levels])
        if lower < upper:
            return [lower, upper]
    raise NortaError(
        f"percentiles = {levels!r} must say which two percentiles low and high are, in rising "
        "order. Write low = 8, high = 15, percentiles = [10, 90], or else p10 = 8, p90 = 15."
    )


def _percentile_levels(levels: Sequence[str]) -> list[float]:
    """Levels are in percent, unless none is above 1: nobody means 0.1% and 0.9% by 0.1 and 0.9."""
    as_fractions = [_probability(level, in_percent=False) for level in levels]
    if any(fraction > 1 for fraction in as_fractions):
        return [_probability(level, in_percent=True) for level in levels]
    if len(levels) == 1 and as_fractions[0] != _probability(levels[0], in_percent=True):
        raise NortaError(
            f"the one percentile {levels[0]} could be a probability or a percentage. "
            f'Write "{levels[0]}%", or give it under the key quantiles.'
        )
    return as_fractions


def _probability(level: str, *, in_percent: bool) -> float:
    """`in_percent` holds for a bare number. P10 and 10% speak for themselves."""
    if level == "median":
        return 0.5
    found = _LEVEL.fullmatch(level)
    if found is None:
        raise NortaError(f"{level!r} names no percentile. Write the tenth as p10.")
    if in_percent or found["p"] or found["percent"]:
        return float(found["number"]) / 100
    return float(found["number"])
