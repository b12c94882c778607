"""A user's marginals, read and named."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.support.checks import about
from ot_norta_adapters import Marginal, as_marginal

#: One matrix of this size takes 800 MB, and a model holds five.
MAX_DIMENSION = 10_000


def check_dimension(d: int) -> None:
    """Refuse a problem that would exhaust memory."""
    if d > MAX_DIMENSION:
        raise NortaError(
            f"{d:,} variables are more than the limit of {MAX_DIMENSION:,}. Split them into independent groups."
        )


def default_names(d: int) -> tuple[str, ...]:
    """X0, X1 …, as in OpenTURNS."""
    return tuple(f"X{k}" for k in range(d))


def read_marginals(marginals: Any, labels: Iterable[Any] = ()) -> tuple[tuple[str, ...], tuple[Marginal, ...]]:
    """Names and laws. A sequence takes OpenTURNS descriptions as names, else `labels` if they fit, else defaults."""
    if hasattr(marginals, "hasIndependentCopula"):
        if not marginals.hasIndependentCopula():
            raise NortaError("marginals is a dependent OpenTURNS distribution. Pass its marginals alone, in a list.")
        marginals = [marginals.getMarginal(k) for k in range(marginals.getDimension())]
    if isinstance(marginals, str | Set) or not (hasattr(marginals, "__iter__") or hasattr(marginals, "__len__")):
        raise NortaError(
            f"marginals must be a sequence of distributions or a mapping from names, not a {type(marginals).__name__}."
        )
    if getattr(marginals, "stochastic_dependent", False):
        raise NortaError("marginals is a dependent chaospy distribution. Pass its marginals alone, in a list.")
    named = isinstance(marginals, Mapping) or hasattr(marginals, "items")
    sources = [source for _, source in marginals.items()] if named else list(marginals)
    check_dimension(len(sources))
    if not sources:
        raise NortaError("marginals is empty. Give at least one distribution.")
    names = tuple(str(name) for name, _ in marginals.items()) if named else _found_names(sources, labels)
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
    described = tuple(source.getDescription()[0] for source in sources if hasattr(source, "getDescription"))
    if len(set(described) - {"", "X0"}) == len(sources):
        return described
    labelled, plain = tuple(label for label in labels if isinstance(label, str)), default_names(len(sources))
    return labelled if len(labelled) == len(sources) and set(labelled) != set(plain) else plain
