"""The adapter of OpenTURNS."""

from collections.abc import Sequence
from typing import Any

from ot_norta.frameworks import Adapter
from ot_norta_adapters.openturns import formula as formulas
from ot_norta_adapters.openturns import laws_in


class OpenTURNS(Adapter):
    def owns(self, source: object) -> bool:
        return any(cls.__module__.startswith("openturns.") for cls in type(source).__mro__)

    def read_marginal(self, source: Any) -> Any:
        if not laws_in.owns(source):
            from ot_norta.errors import NortaError

            raise NortaError(
                f"a {type(source).__name__} is not a distribution. Call its getDistribution()."
            )
        return laws_in.read(source)

    def write_marginal(self, law: Any) -> Any:
        return laws_in.write(law)

    def labels(self, source: Any) -> tuple[str, ...]:
        return tuple(source.getDescription()) if hasattr(source, "getDescription") else ()

    def independent_parts(self, source: Any) -> Any:
        if not hasattr(source, "hasIndependentCopula"):
            return None
        if not source.hasIndependentCopula():
            from ot_norta.errors import NortaError

            raise NortaError(
                "marginals is a dependent OpenTURNS distribution. Pass its marginals alone, in a list."
            )
        return [source.getMarginal(k) for k in range(source.getDimension())]

    def compile_formula(self, formula: str, names: Sequence[str]) -> Any:
        return formulas.compile_formula(formula, names)


ADAPTER = OpenTURNS()
