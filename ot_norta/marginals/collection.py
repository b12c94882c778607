"""A user's marginals, read and named."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.frameworks import adapter_for, framework_labels
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import about, check_dimension
from ot_norta.support.names import default_names


def read_marginals(
    marginals: Any, labels: Iterable[Any] = ()
) -> tuple[tuple[str, ...], tuple[Marginal, ...]]:
    """Names and laws. A sequence takes OpenTURNS descriptions as names, else `labels` if they fit, else defaults."""
    adapter = adapter_for(marginals)
    if adapter is not None:
        marginals = adapter.independent_parts(marginals) or marginals
    if isinstance(marginals, str | Set) or not (
        hasattr(marginals, "__iter__") or hasattr(marginals, "__len__")
    ):
        raise NortaError(
            f"marginals must be a sequence of distributions or a mapping from names, not a {type(marginals).__name__}."
        )
    named = isinstance(marginals, Mapping) or hasattr(marginals, "items")
    sources = [source for _, source in marginals.items()] if named else list(marginals)
    check_dimension(len(sources))
    if not sources:
        raise NortaError("marginals is empty. Give at least one distribution.")
    names = (
        tuple(str(name) for name, _ in marginals.items())
        if named
        else _found_names(sources, labels)
    )
    if len(set(names)) < len(names):
        raise NortaError(
            f"The name {next(n for n in names if names.count(n) > 1)!r} is used twice. Give each variable its own."
        )
    laws: dict[int, Marginal] = {}
    for name, source in zip(names, sources):
        if id(source) not in laws:
            with about(f"Marginal {name!r}"):
                laws[id(source)] = as_marginal(source)
    return names, tuple(laws[id(source)] for source in sources)


def _found_names(sources: list[Any], labels: Iterable[Any]) -> tuple[str, ...]:
    described = tuple(label for source in sources for label in framework_labels(source)[:1])
    if len(set(described) - {"", "X0"}) == len(sources):
        return described
    labelled, plain = (
        tuple(label for label in labels if isinstance(label, str)),
        default_names(len(sources)),
    )
    return labelled if len(labelled) == len(sources) and set(labelled) != set(plain) else plain
