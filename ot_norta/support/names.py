"""Variables' names, and the matching of labels to them.

In each function, `what` is the subject of any error message, such as "The correlation".
"""

import numbers
import unicodedata
from collections.abc import Mapping, Sequence

from ot_norta.errors import NortaError
from ot_norta.support.checks import listing, suggestion


def default_names(d: int) -> tuple[str, ...]:
    """X0, X1 …, as in OpenTURNS."""
    return tuple(f"X{k}" for k in range(d))


def loose(name: str) -> str:
    """A name without its case, spaces and underscores, by which to compare spellings."""
    # NFKC unites the ways to encode one letter, such as the micro sign and the Greek mu.
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(folded.replace("_", " ").split())


def match_names(
    labels: Sequence[str], names: Sequence[str], what: str, *, exact: bool = True
) -> list[int]:
    """For each name, the position of its label. All labels must be used.

    Unless `exact`, a label may differ from its name in case and spacing.
    """
    _check_distinct(labels, what)
    if not exact and set(labels) != set(names):
        labels = _respelt(labels, names)
        _check_distinct(labels, what)
    _check_same_names(labels, names, what)
    positions = {label: k for k, label in enumerate(labels)}
    return [positions[name] for name in names]


def _respelt(labels: Sequence[str], names: Sequence[str]) -> Sequence[str]:
    """The labels, each in the spelling of the name that it resembles."""
    spellings = {loose(name): name for name in names}
    if len(spellings) < len(names):
        # Names such as E and e differ only in spelling, so here it counts.
        return labels
    return [spellings.get(loose(label), label) for label in labels]


def _check_distinct(labels: Sequence[str], what: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise NortaError(
            f"{what} has the label {repeated!r} twice. Give each variable one row and one column."
        )


def _check_same_names(labels: Sequence[str], names: Sequence[str], what: str) -> None:
    given = set(labels)
    wanted = set(names)
    absent = [name for name in names if name not in given]
    unknown = [label for label in labels if label not in wanted]
    faults = []
    if absent:
        faults.append(f"lacks {listing(absent)}")
    if unknown:
        faults.append(f"has {listing(unknown)}, which names no variable")
    if faults:
        raise NortaError(
            f"{what} {' and '.join(faults)}. "
            f"Its labels must be the variables' names: {listing(names)}."
        )


def position_of(key: object, positions: Mapping[str, int], what: str) -> int:
    """The position of a variable given by name or by number. A name such as "1" comes first."""
    if str(key) in positions:
        return positions[str(key)]
    if isinstance(key, numbers.Integral) and 0 <= int(key) < len(positions):
        return int(key)
    raise NortaError(f"{what} names {key!r}, which is not a variable. {suggestion(key, positions)}")


def pair_positions(key: object, positions: Mapping[str, int], what: str) -> tuple[int, int]:
    """The positions of a pair of variables."""
    if not isinstance(key, tuple | frozenset) or len(key) != 2:
        raise NortaError(
            f"{what} has the key {key!r}. Each key must be a pair, such as ('R', 'S')."
        )
    first, second = key
    return position_of(first, positions, what), position_of(second, positions, what)
