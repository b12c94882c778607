"""The ``[correlation]`` table: the target, and how it is to be met."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

from ot_norta.copulas.choice import FAMILIES
from ot_norta.correlation.maps.measures import Measure
from ot_norta.correlation.matrices.repair import RepairMode
from ot_norta.errors import NortaError
from ot_norta.files.model_file.keys import (
    COPULA_KEYS,
    READING_KEYS,
    Entry,
    check_keys,
    choice,
    is_number,
)
from ot_norta.files.model_file.named_files import NamedFiles
from ot_norta.files.model_file.observations import Observed, read_observed
from ot_norta.model import Missing
from ot_norta.support.types import MatrixLike

#: The keys that choose among words, each of which is the argument of `Norta` of that name.
_CHOICES = {
    "measure": get_args(Measure),
    "repair": get_args(RepairMode),
    "missing": get_args(Missing),
}
CORRELATION_SETTINGS = (*_CHOICES, "weights")
#: The keys that give the target, of which a file has at most one.
_SOURCES = ("pairs", "file", "data")


@dataclass(frozen=True)
class Correlation:
    """A target, with the keyword arguments of `Norta` that the file sets."""

    target: MatrixLike
    options: dict[str, Any]
    #: What the target was estimated from, if anything.
    observed: Observed | None = None


def read_correlation_table(entry: Entry, marginals: Entry, files: NamedFiles) -> Correlation:
    """An empty table leaves the variables independent. `marginals` holds their entries."""
    known = [*_SOURCES, *CORRELATION_SETTINGS, *COPULA_KEYS]
    if "file" in entry or "data" in entry:
        known += READING_KEYS
    if "data" in entry:
        known.append("variables")
    check_keys(entry, (), known)
    sources = [key for key in _SOURCES if key in entry]
    if len(sources) > 1:
        raise NortaError(f"it has both {sources[0]} and {sources[1]}. Keep one.")

    options: dict[str, Any] = {
        key: choice(key, entry[key], words) for key, words in _CHOICES.items() if key in entry
    }
    if "weights" in entry:
        options["weights"] = _by_pair("weights", entry["weights"])
    if "file" in entry:
        return Correlation(files.matrix(entry, list(marginals)), options)
    if "data" in entry:
        measure = options.get("measure", "pearson")
        complete = options.get("missing") == "complete"
        observed = read_observed(entry, marginals, files, measure, complete)
        # As in `Norta.from_data`: estimates of single pairs need not be consistent.
        return Correlation(observed.by_pair(), {"repair": "always"} | options, observed)
    return Correlation(_by_pair("pairs", entry.get("pairs", [])), options)


def _by_pair(key: str, rows: Sequence[Any]) -> dict[tuple[str, str], float]:
    values: dict[tuple[str, str], float] = {}
    for row in rows:
        if isinstance(row, list) and row and str(row[-1]).lower() in FAMILIES:
            raise NortaError(
                f"{key} has the entry {row!r}. A pair's family goes in a list of its own, as in "
                'copula = [["R", "S", "gumbel"]].'
            )
        if not _is_pair_with_value(row):
            raise NortaError(
                f'{key} has the entry {row!r}. Write each as ["R", "S", 0.5], with a decimal point.'
            )
        first, second, value = row
        if (first, second) in values and values[first, second] != value:
            raise NortaError(f"{key} gives {first!r} and {second!r} two values. Keep one.")
        values[first, second] = value
    return values


def _is_pair_with_value(row: object) -> bool:
    if not isinstance(row, list) or len(row) != 3:
        return False
    return isinstance(row[0], str) and isinstance(row[1], str) and is_number(row[2])
