"""The adapter of chaospy."""

from typing import Any

from ot_norta.errors import NortaError
from ot_norta.frameworks import Adapter
from ot_norta_adapters.chaospy import laws_in


class Chaospy(Adapter):
    def owns(self, source: object) -> bool:
        return isinstance(source, laws_in.cp.Distribution)

    def read_marginal(self, source: Any) -> Any:
        return laws_in.read(source)

    def write_marginal(self, law: Any) -> Any:
        return laws_in.write(law)

    def independent_parts(self, source: Any) -> Any:
        if source.stochastic_dependent:
            raise NortaError(
                "marginals is a dependent chaospy distribution. Pass its marginals alone, in a list."
            )
        return list(source)


ADAPTER = Chaospy()
