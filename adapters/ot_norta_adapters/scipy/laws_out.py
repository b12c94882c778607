"""Writes a marginal as a frozen SciPy distribution."""

from typing import Any

from scipy import stats

from ot_norta.errors import NortaError
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array


def write(law: Marginal) -> Any:
    """The law as one of SciPy's families, as a table of values, or else wrapped."""
    if isinstance(law, Family):
        return getattr(stats, law.name)(*law.shapes, loc=law.loc, scale=law.scale)
    if law.discrete:
        return stats.rv_discrete(values=(law.atoms.values, law.atoms.masses)).freeze()
    if law.atoms:
        raise NortaError(
            f"{law!r} has both atoms and a density, which no frozen SciPy distribution has. "
            "Use the marginal's own methods, or export it to OpenTURNS or chaospy."
        )
    return _wrapped(law)


def _wrapped(law: Marginal) -> Any:
    # Freezing builds the generator again from its class alone, so the class must know the law.
    class Export(stats.rv_continuous):
        def _cdf(self, x: Array) -> Array:
            return law.cdf(x)

        def _sf(self, x: Array) -> Array:
            return law.sf(x)

        def _pdf(self, x: Array) -> Array:
            return law.pdf(x)

        def _ppf(self, p: Array) -> Array:
            return law.ppf(p)

        def _isf(self, p: Array) -> Array:
            return law.isf(p)

        def _munp(self, order: int) -> float:
            return law.moment(int(order))

    low, high = law.support
    return Export(a=low, b=high, name=repr(law)).freeze()
