"""The door of every analysis: whatever is passed as its model becomes a `JointLaw` here."""

from typing import TypeAlias

from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.errors import NortaError
from ot_norta.frameworks import adapter_for, not_a_model
from ot_norta.model import Norta
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.types import OpenTURNSObject

#: A model of this package, or a framework's joint distribution.
ModelLike: TypeAlias = JointLaw | OpenTURNSObject


def joint_law(model: ModelLike) -> JointLaw:
    """The model as marginals and a copula."""
    if isinstance(model, JointLaw):
        return model
    adapter = adapter_for(model)
    if adapter is None:
        raise not_a_model(model)
    return adapter.read_joint(model)


def gaussian_model(model: ModelLike, analysis: str) -> Norta:
    """The model as a `Norta`, for an analysis that needs a Gaussian copula."""
    law = joint_law(model)
    if not isinstance(law.copula, GaussianCopula):
        raise NortaError(
            f"{analysis} needs a Gaussian copula. "
            "Pass a Norta that has one, or an OpenTURNS joint with a NormalCopula."
        )
    if isinstance(law, Norta):
        return law
    by_name = dict(zip(law.names, law.marginals))
    try:
        return Norta.from_gaussian(by_name, law.copula.matrix)
    except NortaError:  # a marginal of infinite variance has no Pearson correlation
        return Norta.from_gaussian(by_name, law.copula.matrix, measure="spearman")


def first_variable_with_atoms(law: JointLaw) -> str | None:
    """The name of the first variable that is discrete or has atoms. A constant does not count."""
    for name, marginal in zip(law.names, law.marginals):
        if marginal.atoms and not marginal.constant:
            return name
    return None
