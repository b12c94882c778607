"""OpenTURNS' joint distributions in, and ours out as joints that know their own correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.copulas.pairs import PairsCopula
from ot_norta.errors import NortaError
from ot_norta.frameworks import not_a_model
from ot_norta.marginals.collection import read_marginals
from ot_norta.marginals.marginal import Marginal
from ot_norta.model import Norta
from ot_norta.sampling.joint import JointLaw, part_of, quantiles_of
from ot_norta.support.names import default_names
from ot_norta_adapters.openturns import copulas, laws_out
from ot_norta_adapters.openturns.arrays import symmetric


class CorrelatedJoint(ot.JointDistribution):
    """An ``ot.JointDistribution`` whose covariance and correlation are exact.

    OpenTURNS' own are coarse integrals. The override lives in Python: a copy made in C++, such as
    ``ot.Distribution(joint)``, is the same law but goes back to those integrals, and so does this
    object once its marginals, copula or parameters are set to something else.
    """

    def __init__(self, law: JointLaw, native_marginals: Sequence[Any]) -> None:
        super().__init__(list(native_marginals), copulas.write(law.copula))
        self.setDescription(list(law.names))
        #: The law that was exported, or None once this object has been changed.
        self.exported_law: JointLaw | None = law

    def __getstate__(self) -> dict[str, Any]:
        return {"native": super().__getstate__(), "law": self.exported_law}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through a plain joint, since OpenTURNS 1.25 restores an object by calling its constructor.
        native = ot.JointDistribution.__new__(ot.JointDistribution)
        native.__setstate__(state["native"])
        super().__init__(native)
        self.exported_law = state["law"]

    def getMarginal(self, indices: Any) -> Any:
        native = super().getMarginal(indices)
        if self.exported_law is None or native.getDimension() == 1:
            return native
        chosen = [int(k) for k in indices]
        native_marginals = [self.getMarginal(k) for k in chosen]
        part = CorrelatedJoint(part_of(self.exported_law, chosen), native_marginals)
        part.setDescription(native.getDescription())
        return part

    def getPearsonCorrelation(self) -> Any:
        if self.exported_law is None:
            return super().getPearsonCorrelation()
        return symmetric(ot.CorrelationMatrix, self.exported_law.pearson_correlation)

    def getCorrelation(self) -> Any:
        return self.getPearsonCorrelation()

    def getCovariance(self) -> Any:
        if self.exported_law is None:
            return super().getCovariance()
        correlation = self.exported_law.pearson_correlation
        stds = np.array([marginal.std() for marginal in self.exported_law.marginals])
        return symmetric(ot.CovarianceMatrix, correlation * np.outer(stds, stds))

    def getCholesky(self) -> Any:
        return self.getCovariance().computeCholesky()

    def getInverseCholesky(self) -> Any:
        return self.getCholesky().inverse()

    # Each of these makes the object another law than the one that was exported.

    def setCopula(self, copula: Any) -> None:
        super().setCopula(copula)
        self.exported_law = None

    def setCore(self, core: Any) -> None:
        super().setCore(core)
        self.exported_law = None

    def setDistributionCollection(self, marginals: Any) -> None:
        super().setDistributionCollection(marginals)
        self.exported_law = None

    def setParameter(self, parameter: Any) -> None:
        super().setParameter(parameter)
        self.exported_law = None

    def setParametersCollection(self, *parameters: Any) -> None:
        super().setParametersCollection(*parameters)
        self.exported_law = None


def write(law: JointLaw) -> Any:
    """The law as an ``ot.JointDistribution`` with the variables' names."""
    native_marginals = [
        laws_out.write(marginal, quantile)
        for marginal, quantile in zip(law.marginals, quantiles_of(law).fast)
    ]
    joint = CorrelatedJoint(law, native_marginals)
    if isinstance(law.copula, copulas.NativeCopula):
        joint.exported_law = None  # only OpenTURNS can integrate under that copula
    return joint


def read(source: Any) -> JointLaw:
    """A joint distribution as marginals and a copula. With a Gaussian copula, it is a `Norta`."""
    if not hasattr(source, "getCopula"):
        raise not_a_model(source)
    names, marginals = _read_marginals(source)
    copula = _read_copula(source)
    if not isinstance(copula, GaussianCopula):
        return JointLaw(names, marginals, copula)
    by_name = dict(zip(names, marginals))
    try:
        return Norta.from_gaussian(by_name, copula.matrix)
    except NortaError:  # a marginal of infinite variance has no Pearson correlation
        return Norta.from_gaussian(by_name, copula.matrix, measure="spearman")


def independent_parts(source: Any) -> list[Any] | None:
    """The marginals of a joint that is passed as a model's marginals."""
    if not hasattr(source, "hasIndependentCopula"):
        return None
    if not source.hasIndependentCopula():
        raise NortaError(
            "marginals is a dependent OpenTURNS distribution. Pass its marginals alone, in a list."
        )
    return _native_marginals(source)


def _native_marginals(joint: Any) -> list[Any]:
    return [joint.getMarginal(k) for k in range(joint.getDimension())]


def _exported_law(joint: Any) -> JointLaw | None:
    return joint.exported_law if isinstance(joint, CorrelatedJoint) else None


def _read_marginals(joint: Any) -> tuple[tuple[str, ...], tuple[Marginal, ...]]:
    """The names and the laws. An export of ours still has its own, with their exact tails."""
    names = tuple(joint.getDescription())
    if len(set(names)) < joint.getDimension():
        names = default_names(joint.getDimension())
    exported = _exported_law(joint)
    sources = _native_marginals(joint) if exported is None else exported.marginals
    return read_marginals(dict(zip(names, sources)))


def _read_copula(joint: Any) -> Copula:
    """Pairs that we exported keep their exact formulas. Any other copula is read as it stands."""
    exported = _exported_law(joint)
    if exported is not None and isinstance(exported.copula, PairsCopula) and exported.copula.pairs:
        return exported.copula
    return copulas.read(joint.getCopula())
