"""Writes a marginal as a frozen SciPy distribution."""

from typing import Any

from scipy import stats

from ot_norta.errors import NortaError
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array
from ot_norta_adapters.named_laws import names_of


def write(law: Marginal) -> Any:
    """The law as one of SciPy's families, as a table of values, or else wrapped."""
    own = next(names_of(law), None)
    if own is not None and law.discrete:
        return getattr(stats, own.name)(*own.shapes)
    if own is not None:
        return getattr(stats, own.name)(*own.shapes, loc=own.loc, scale=own.scale)
    if law.discrete:
        return stats.rv_discrete(values=(law.atoms.values, law.atoms.masses)).freeze()
    if law.atoms:
        raise NortaError(
            f"{law!r} has both atoms and a density, which no frozen SciPy distribution has. "
            "Use the marginal's own methods, or export it to OpenTURNS or chaospy."
        )
    low, high = law.support
    return Export(law, a=low, b=high, name=repr(law)).freeze()


class Export(stats.rv_continuous):
    """A marginal without atoms, behind SciPy's interface."""

    def __init__(self, law: Marginal, **options: Any) -> None:
        super().__init__(**options)
        self.law = law

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds the generator again from these.
        return {**super()._updated_ctor_param(), "law": self.law}

    def _cdf(self, x: Array) -> Array:
        return self.law.cdf(x)

    def _sf(self, x: Array) -> Array:
        return self.law.sf(x)

    def _pdf(self, x: Array) -> Array:
        return self.law.pdf(x)

    def _ppf(self, p: Array) -> Array:
        return self.law.ppf(p)

    def _isf(self, p: Array) -> Array:
        return self.law.isf(p)

    def _munp(self, order: int) -> float:
        return self.law.moment(int(order))
