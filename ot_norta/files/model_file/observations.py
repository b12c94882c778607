"""The key ``data`` of ``[correlation]``: a table from which the correlations are estimated."""

from dataclasses import dataclass
from itertools import combinations

from ot_norta.correlation.estimate import estimate_model
from ot_norta.correlation.maps.measures import Measure
from ot_norta.errors import NortaError
from ot_norta.files.model_file.keys import Entry, is_number
from ot_norta.files.model_file.named_files import NamedFiles
from ot_norta.support.names import position_of
from ot_norta.support.types import Array

#: The words of the table reader's error for a column that it does not find.
_NO_COLUMN = "has no one column"


@dataclass(frozen=True)
class Observed:
    """Joint observations of some of the variables, with NaN for a missing cell."""

    names: tuple[str, ...]
    values: Array
    correlation: Array

    def by_pair(self) -> dict[tuple[str, str], float]:
        """The correlations as a target that leaves the model's other variables out."""
        return {
            (self.names[i], self.names[j]): float(self.correlation[i, j])
            for i, j in combinations(range(len(self.names)), 2)
        }


def read_observed(
    entry: Entry, marginals: Entry, files: NamedFiles, measure: Measure, complete: bool
) -> Observed:
    """`marginals` holds the file's entries. With `complete`, a correlation may stay unknown."""
    names = _variables(entry, marginals)
    columns = [_column(name, marginals[name], entry["data"], files) for name in names]
    try:
        values = files.columns(entry, columns)
    except NortaError as error:
        if "variables" in entry or _NO_COLUMN not in str(error):
            raise
        raise NortaError(
            f"{error} If the table holds only some of the variables, list those under variables."
        ) from None
    _, correlation = estimate_model(dict(zip(names, values.T)), False, measure, complete)
    return Observed(names, values, correlation)


def _variables(entry: Entry, marginals: Entry) -> tuple[str, ...]:
    """Those that are listed, or else all but the constants."""
    if "variables" in entry:
        positions = {name: k for k, name in enumerate(marginals)}
        listed = {position_of(str(name), positions, "variables") for name in entry["variables"]}
        names = tuple(name for name, k in positions.items() if k in listed)
    else:
        names = tuple(name for name, law in marginals.items() if not _is_constant(law))
    if len(names) < 2:
        raise NortaError(
            f"data gives the correlations of two or more variables, and here there are "
            f"{len(names)}. Add variables, or leave data out."
        )
    return names


def _is_constant(marginal: Entry | float) -> bool:
    return is_number(marginal) or (isinstance(marginal, dict) and "value" in marginal)


def _column(name: str, marginal: Entry | float, data: str, files: NamedFiles) -> str:
    """That of a marginal which is read from the same table, or else the variable's own name."""
    if isinstance(marginal, dict) and "data" in marginal and files.are_same(marginal["data"], data):
        return str(marginal["column"])
    return name
