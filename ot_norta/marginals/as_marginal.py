"""Any supported one-dimensional distribution, read as a `Marginal`."""

import numbers

from ot_norta.errors import NortaError
from ot_norta.frameworks import adapter_for
from ot_norta.marginals.discrete import point_mass
from ot_norta.marginals.marginal import Marginal


def as_marginal(source: object) -> Marginal:
    """Read a framework's distribution. A plain number is a constant."""
    if isinstance(source, Marginal):
        return source
    if isinstance(source, numbers.Real):
        return point_mass(float(source))
    if isinstance(source, type):
        raise NortaError(
            f"{source.__name__} is a class, not a distribution. Call it with its parameters."
        )
    adapter = adapter_for(source)
    if adapter is None:
        raise not_a_distribution(source)
    # An adapter may hand over to another, by giving a law of that one's framework.
    law: object = adapter.read_marginal(source)
    if not isinstance(law, Marginal) and adapter_for(law) in (None, adapter):
        raise NortaError(
            f"{type(adapter).__name__}.read_marginal returned a {type(law).__name__}. "
            "Make it return a Marginal, or a distribution of another framework."
        )
    return as_marginal(law)


def not_a_distribution(source: object) -> NortaError:
    """The error for something else in place of a marginal."""
    return NortaError(
        f"a {type(source).__name__} is not a distribution. "
        "Pass a SciPy, OpenTURNS or chaospy distribution; for data, ot_norta.empirical(data)."
    )
