"""Variables' names, and the matching of labels to them."""

import numbers
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.support.checks import listing, suggestion


def loose(name: str) -> str:
    """A name without its case and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def match_names(
    labels: Sequence[str], names: Sequence[str], what: str, *, exact: bool = True
) -> list[int]:
    """For each name, the position of its label. All labels must be used."""
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise NortaError(
            f"{what} has the label {twice!r} twice. Give each variable one row and one column."
        )
    if not exact and set(labels) != set(names) and len({*map(loose, names)}) == len(names):
        spelling = {loose(name): name for name in names}
        return match_names([spelling.get(loose(label), label) for label in labels], names, what)
    position, wanted = {label: k for k, label in enumerate(labels)}, set(names)
    absent, extra = (
        [name for name in names if name not in position],
        [label for label in labels if label not in wanted],
    )
    if absent or extra:
        faults = [f"lacks {listing(absent)}"] * bool(absent) + [
            f"has {listing(extra)}, which names no variable"
        ] * bool(extra)
        raise NortaError(
            f"{what} {' and '.join(faults)}. Its labels must be the variables' names: {listing(names)}."
        )
    return [position[name] for name in names]


def position_of(key: Any, positions: Mapping[str, int], what: str) -> int:
    """The position of a variable given by name or by number."""
    if str(key) in positions:
        return positions[str(key)]
    if isinstance(key, numbers.Integral) and 0 <= int(key) < len(positions):
        return int(key)
    raise NortaError(f"{what} names {key!r}, which is not a variable. {suggestion(key, positions)}")


def pair_positions(key: Any, positions: Mapping[str, int], what: str) -> tuple[int, int]:
    """The positions of a pair of variables."""
    if not isinstance(key, tuple | frozenset) or len(key) != 2:
        raise NortaError(
            f"{what} has the key {key!r}. Each key must be a pair, such as ('R', 'S')."
        )
    first, second = (position_of(each, positions, what) for each in key)
    return first, second


def default_names(d: int) -> tuple[str, ...]:
    """X0, X1 …, as in OpenTURNS."""
    return tuple(f"X{k}" for k in range(d))
