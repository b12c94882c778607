"""OpenTURNS' copulas in, and ours out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.copulas.pairs import PairsCopula
from ot_norta.copulas.student import StudentCopula
from ot_norta.errors import NortaError
from ot_norta.support.types import Array
from ot_norta_adapters.openturns.arrays import implementation, symmetric
from ot_norta_adapters.openturns.pair_copulas import write_pairs

#: The probabilities nearest to 0 and to 1 that are passed on, so that every score is finite.
_LEAST_PROBABILITY = 1e-300
_GREATEST_PROBABILITY = 1 - 1e-16


class NativeCopula(Copula):
    """A copula that only OpenTURNS computes. It works in probabilities, so scores end near 8."""

    def __init__(self, native: Any) -> None:
        standard_law = implementation(native.getStandardDistribution())
        if standard_law.getClassName() != "Normal":
            raise NortaError(
                "The model's copula has no normal standard space. "
                "Build the joint with match_copula."
            )
        self.native = native
        self.family = native.getName()
        self.dimension = native.getDimension()
        self._from_standard = native.getInverseIsoProbabilisticTransformation()

    def to_scores(self, u: Array) -> Array:
        return special.ndtri(_inside(self._from_standard(np.ascontiguousarray(u))))

    def to_standard(self, scores: Array) -> Array:
        return np.array(self.native.getIsoProbabilisticTransformation()(_probabilities(scores)))

    def log_density(self, scores: Array) -> Array:
        return np.array(self.native.computeLogPDF(_probabilities(scores)))[:, 0]

    def marginal(self, variables: Sequence[int]) -> Copula:
        return read(self.native.getMarginal([int(k) for k in variables]))


def read(native: Any) -> Copula:
    """An OpenTURNS copula as one of ours if it is Gaussian or Student, and otherwise wrapped."""
    d = native.getDimension()
    if native.hasIndependentCopula():
        return GaussianCopula(np.eye(d))
    if not native.hasEllipticalCopula():
        return NativeCopula(native)
    # An elliptical law's parameters end with its matrix's lower triangle, named R_i_j.
    i, j = np.tril_indices(d, -1)
    names = list(native.getParameterDescription())
    values = np.array(native.getParameter())
    if len(names) < len(i) or not all(name.startswith("R_") for name in names[-len(i) :]):
        return NativeCopula(native)
    matrix = np.eye(d)
    matrix[i, j] = matrix[j, i] = values[-len(i) :]
    if names[0] == "nu":
        return StudentCopula(matrix, float(values[0]))
    return GaussianCopula(matrix)


def write(copula: Copula) -> Any:
    """The copula as an OpenTURNS distribution."""
    if isinstance(copula, GaussianCopula):
        # NormalCopula accepts a singular matrix, but then its transform throws.
        return ot.NormalCopula(symmetric(ot.CorrelationMatrix, copula.definite))
    if isinstance(copula, StudentCopula):
        # Taken from a Student law: ot.StudentCopula crashes OpenTURNS 1.27 when FORM asks for its
        # transform.
        d = copula.dimension
        shape = symmetric(ot.CorrelationMatrix, copula.matrix)
        return ot.SklarCopula(ot.Student(copula.df, [0.0] * d, [1.0] * d, shape))
    if isinstance(copula, PairsCopula):
        return write_pairs(copula)
    if isinstance(copula, NativeCopula):
        return copula.native
    raise NortaError(
        f"A {copula.family} copula cannot be exported to OpenTURNS. "
        "Use propagate or a simulation method, which need no export."
    )


def standard_point(copula: Copula, u: Array) -> Array:
    """Where an independent standard normal point lies in the standard space of `write(copula)`."""
    if isinstance(copula, StudentCopula):
        return copula.to_spherical(u[None])[0]  # that space is a spherical Student law
    if isinstance(copula, GaussianCopula) and copula.redundant_variable is not None:
        exported = GaussianCopula(copula.definite)
        return exported.to_standard(copula.to_scores(u[None]))[0]
    return u


def _probabilities(scores: Array) -> Any:
    return ot.Sample(np.ascontiguousarray(_inside(special.ndtr(scores))))


def _inside(probabilities: Any) -> Array:
    return np.clip(probabilities, _LEAST_PROBABILITY, _GREATEST_PROBABILITY)
