"""One `Marginal` interface over SciPy, OpenTURNS and chaospy: their objects in, their objects out.

This package serves ``ot_norta`` and imports nothing from it. Its names are not part of the public API.
"""

import numbers
import sys
from typing import Any

from . import scipy_laws
from .discrete import Discrete
from .errors import NortaError
from .marginal import Marginal

__all__ = ["Marginal", "as_marginal"]


def as_marginal(source: Any) -> Marginal:
    """Read any supported one-dimensional distribution. A plain number is a constant."""
    if isinstance(source, Marginal):
        return source
    if isinstance(source, numbers.Real):
        return Discrete([float(source)], [1])
    if isinstance(source, type):
        raise NortaError(f"{source.__name__} is a class, not a distribution. Call it with its parameters.")
    # A framework that was never imported cannot have made the object.
    if "chaospy" in sys.modules and isinstance(source, sys.modules["chaospy"].Distribution):
        from . import chaospy_laws

        return chaospy_laws.read(source)
    if "openturns" in sys.modules:
        from . import openturns_laws

        if openturns_laws.owns(source):
            return openturns_laws.read(source)
    if scipy_laws.owns(source):
        return scipy_laws.read(source)
    remedy = (
        "Call its getDistribution()."
        if hasattr(source, "getDistribution")
        else "Pass a SciPy, OpenTURNS or chaospy distribution; for data, ot_norta.empirical(data)."
    )
    raise NortaError(f"a {type(source).__name__} is not a distribution. {remedy}")
