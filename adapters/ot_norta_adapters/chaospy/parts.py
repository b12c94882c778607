"""The items and slices of an exported joint, which stay dependent when they are joined again.

A part has two roles. By itself it is its own law: ``joint[1].sample()`` draws the second marginal.
Inside ``chaospy.J`` or an operator it is a link in the joint's chain of conditional laws, and
chaospy refuses a chain that lacks an earlier link. chaospy calls a distribution's public methods
in the first role and its private ones in the second, which is how one object can play both.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ot_norta.support.types import Array
from ot_norta_adapters.chaospy.importing import cp

#: What chaospy passes from one variable's evaluation to the next, within one call.
Cache = dict[Any, Any]


class Link(cp.Distribution):
    """One variable of a joint, given the earlier ones that it depends on."""

    def __init__(self, joint: Any, index: int, dependencies: set[int], marginal: Any) -> None:
        super().__init__(parameters={}, dependencies=[dependencies], repr_args=[index, joint])
        self._joint = joint
        self._index = index
        #: The variable's own law.
        self.alone = marginal

    def get_parameters(self, idx: int | None, cache: Cache, **_: object) -> dict[str, Cache]:
        return {"cache": cache}

    def _lower(self, cache: Cache) -> Array:
        return self._joint._get_lower(self._index, cache)

    def _upper(self, cache: Cache) -> Array:
        return self._joint._get_upper(self._index, cache)

    def _ppf(self, qloc: Array, cache: Cache) -> Array:
        return self._joint._get_inv(qloc, self._index, cache)

    def _cdf(self, xloc: Array, cache: Cache) -> Array:
        return self._joint._get_fwd(xloc, self._index, cache)

    def _pdf(self, xloc: Array, cache: Cache) -> Array:
        return self._joint._get_pdf(xloc, self._index, cache)

    def _mom(self, kloc: Array, **_: object) -> float:
        self._refuse_if_dependent()
        return self.alone._get_mom(kloc)

    def _ttr(self, kloc: int, **_: object) -> tuple[float, float]:
        self._refuse_if_dependent()
        return self.alone._get_ttr(kloc, 0)

    def _refuse_if_dependent(self) -> None:
        """Gaussian rules multiply those of the items, and never ask if these are independent."""
        if self.stochastic_dependent:
            raise cp.StochasticallyDependentError(
                "This treats the variables one by one, which would lose their dependence. Take "
                "moments from the joint or a slice of it. For a Gaussian quadrature, build one for "
                "independent normal variables and map its nodes with model.from_standard."
            )


def _forwarded(name: str) -> Any:
    """An attribute that is read from the part's own law."""
    return property(lambda part: getattr(part.alone, name))


class _StandsAlone:
    """Answers chaospy's public methods with the part's own law, `alone`."""

    sample = _forwarded("sample")
    inv = _forwarded("inv")
    ppf = _forwarded("ppf")
    fwd = _forwarded("fwd")
    cdf = _forwarded("cdf")
    pdf = _forwarded("pdf")
    mom = _forwarded("mom")
    ttr = _forwarded("ttr")
    lower = _forwarded("lower")
    upper = _forwarded("upper")
    stochastic_dependent = _forwarded("stochastic_dependent")
    _get_mom = _forwarded("_get_mom")


class FirstItem(_StandsAlone, Link):
    """A variable that depends on no earlier one, but has later ones that depend on it."""


class _Part(_StandsAlone, cp.J):
    """A ``chaospy.J`` of links. Another ``J`` takes over its links, and leaves `alone` behind."""

    def __init__(self, links: Sequence[Any], alone: Any) -> None:
        super().__init__(*links)
        self.links = list(links)
        self.alone = alone


def _in_both_roles(name: str) -> Callable[..., Any]:
    """An operator of `LaterItem`. With a constant, its result can stand alone too."""
    operator = getattr(cp.Distribution, name)

    def method(item: "LaterItem", *operands: object) -> Any:
        if any(isinstance(operand, cp.Distribution) for operand in operands):
            return operator(item, *operands)
        return LaterItem([operator(item.links[0], *operands)], operator(item.alone, *operands))

    return method


class LaterItem(_Part):
    """A variable that depends on earlier ones."""

    __neg__ = _in_both_roles("__neg__")
    __add__ = _in_both_roles("__add__")
    __radd__ = _in_both_roles("__radd__")
    __sub__ = _in_both_roles("__sub__")
    __rsub__ = _in_both_roles("__rsub__")
    __mul__ = _in_both_roles("__mul__")
    __rmul__ = _in_both_roles("__rmul__")
    __truediv__ = _in_both_roles("__truediv__")
    __rtruediv__ = _in_both_roles("__rtruediv__")
    __pow__ = _in_both_roles("__pow__")
    __rpow__ = _in_both_roles("__rpow__")

    def __getitem__(self, index: Any) -> Any:
        return self if index == 0 else super().__getitem__(index)


class Slice(_Part):
    """Several variables of a joint, at the given positions."""

    def __init__(self, joint: Any, positions: Sequence[int], alone: Any) -> None:
        super().__init__([joint.links[k] for k in positions], alone)
        self._joint = joint
        self._positions = positions

    def __getitem__(self, index: Any) -> Any:
        return self._joint.part(self._positions[index])

    def __iter__(self) -> Iterator[Any]:
        return items_for_caller(self)


def items_for_caller(joint: Any) -> Iterator[Any]:
    """What a joint's ``__iter__`` returns: items for the user, and bare links for chaospy.

    chaospy builds a Gaussian rule by a loop over the joint, and relies on a dependent item to
    refuse. An item that stands alone would give it the rule of independent variables.
    """
    looping_module = sys._getframe(2).f_globals.get("__name__", "")
    if looping_module.startswith("chaospy."):
        return iter(joint.links)
    return (joint[k] for k in range(len(joint)))


def own_law(source: Any) -> Any:
    """A part of an exported joint as a law by itself. Any other distribution is that already."""
    return source.alone if isinstance(source, Link | _Part) else source
