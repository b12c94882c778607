"""A made-up framework and its whole adapter, which `test_entry_points.py` installs."""

from dataclasses import dataclass

import ot_norta as on


@dataclass
class Bell:
    """The framework's normal law."""

    center: float
    width: float
    label: str = ""


@dataclass
class Bells:
    """Its joint law: two normal variables and their correlation."""

    first: Bell
    second: Bell
    correlation: float


@dataclass
class Difference:
    """Its kind of function, which takes one point and names its inputs."""

    inputs: tuple[str, str]

    def __call__(self, first, second):
        return first - second


class ToyAdapter(on.Adapter):
    def owns(self, source):
        return isinstance(source, Bell | Bells | Difference)

    def read_marginal(self, source):
        return on.from_moments("normal", source.center, source.width)

    def write_marginal(self, law):
        return Bell(law.mean(), law.std())

    def labels(self, source):
        return (source.label,) if isinstance(source, Bell) else ()

    def read_joint(self, source):
        return on.Norta.from_gaussian([source.first, source.second], source.correlation)

    def write_joint(self, law):
        first, second = (self.write_marginal(marginal) for marginal in law.marginals)
        return Bells(first, second, law.pearson_correlation[0, 1])

    def read_function(self, source):
        return on.FrameworkFunction(lambda x: source(*x.T)[:, None], source.inputs)


ADAPTER = ToyAdapter()
