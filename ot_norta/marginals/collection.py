"""A user's marginals, read and named."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from typing import cast

from ot_norta.errors import NortaError
from ot_norta.frameworks import adapter_for, framework_labels
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import about, check_dimension
from ot_norta.support.names import default_names

#: What OpenTURNS calls the variable of a distribution that nobody has named.
_PLACEHOLDER_NAMES = {"", "X0"}


def read_marginals(
    marginals: object, labels: Iterable[object] = ()
) -> tuple[tuple[str, ...], tuple[Marginal, ...]]:
    """The names and the laws of a mapping, a sequence or a framework's independent joint.

    A mapping gives its keys as names. Otherwise they are the first of these that names every
    variable: the distributions' own descriptions, the `labels` of a matrix, or the default names.
    """
    collection = _as_collection(marginals)
    keys = None
    # This takes in a pandas Series, which is no Mapping.
    if hasattr(collection, "items"):
        items = list(collection.items())
        keys = tuple(str(key) for key, _ in items)
        sources = [source for _, source in items]
    else:
        sources = list(collection)

    check_dimension(len(sources))
    if not sources:
        raise NortaError("marginals is empty. Give at least one distribution.")
    names = keys or _names_of_sequence(sources, labels)
    return names, read_named(names, sources)


def _as_collection(marginals: object) -> Iterable[object]:
    """The marginals as something to iterate over, with a framework's joint split into its parts."""
    adapter = adapter_for(marginals)
    if adapter is not None:
        marginals = adapter.independent_parts(marginals) or marginals
    iterable = hasattr(marginals, "__iter__") or hasattr(marginals, "__len__")
    # A set has no order to match the rows of a matrix.
    if not iterable or isinstance(marginals, str | Set):
        raise NortaError(
            "marginals must be a sequence of distributions or a mapping from names, "
            f"not a {type(marginals).__name__}."
        )
    return cast(Iterable[object], marginals)


def _names_of_sequence(sources: Sequence[object], labels: Iterable[object]) -> tuple[str, ...]:
    descriptions: list[str] = []
    for source in sources:
        descriptions.extend(framework_labels(source)[:1])
    if len(set(descriptions) - _PLACEHOLDER_NAMES) == len(sources):
        return tuple(descriptions)

    text_labels = tuple(label for label in labels if isinstance(label, str))
    defaults = default_names(len(sources))
    # Labels that are the default names in another order refer to positions, and rename nothing.
    if len(text_labels) == len(sources) and set(text_labels) != set(defaults):
        return text_labels
    return defaults


def _check_distinct(names: Sequence[str]) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise NortaError(f"The name {repeated[0]!r} is used twice. Give each variable its own.")


def read_named(names: Sequence[str], sources: Sequence[object]) -> tuple[Marginal, ...]:
    """The laws. An object that is given several times is read once, and so is fitted once."""
    _check_distinct(names)
    laws: dict[int, Marginal] = {}
    for name, source in zip(names, sources):
        if id(source) not in laws:
            with about(f"Marginal {name!r}"):
                laws[id(source)] = as_marginal(source)
    return tuple(laws[id(source)] for source in sources)
