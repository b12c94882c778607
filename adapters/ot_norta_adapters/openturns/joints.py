"""OpenTURNS joints that know their own Pearson correlation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array
from ot_norta_adapters.openturns.laws_in import write


class CorrelatedJoint(ot.JointDistribution):
    """An ``ot.JointDistribution`` whose covariance and correlation are exact.

    OpenTURNS' own are coarse integrals. The override lives in Python: a copy made in C++, such as
    ``ot.Distribution(joint)``, is the same law but goes back to those integrals, and so does this
    object once its marginals, copula or parameters are set to something else.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        copula: Any,
        names: Sequence[str],
        pearson: Callable[[], Array],
        quantiles: Sequence[Callable[[Array], Array]],
        scores: Callable[[Array], Array] | None = None,
    ) -> None:
        super().__init__(
            [write(law, quantile) for law, quantile in zip(marginals, quantiles)], copula
        )
        self.setDescription(list(names))
        #: The copula's map from independent normal points to normal scores, where it beats OpenTURNS' own.
        self.scores = scores
        self._exact: tuple[Sequence[Marginal], Callable[[], Array]] | None = (
            tuple(marginals),
            pearson,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"native": super().__getstate__(), "exact": self._exact, "scores": self.scores}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through a plain joint, because OpenTURNS 1.25 restores an object by calling its constructor.
        native = ot.JointDistribution.__new__(ot.JointDistribution)
        native.__setstate__(state["native"])
        super().__init__(native)
        self._exact, self.scores = state["exact"], state["scores"]

    def laws(self) -> Sequence[Marginal] | None:
        """The marginals that the joint was made from, unless it has been changed since."""
        return self._exact and self._exact[0]

    def getMarginal(self, indices: Any) -> Any:
        native = super().getMarginal(indices)
        if self._exact is None or native.getDimension() == 1:
            return native
        chosen, part = [int(k) for k in indices], CorrelatedJoint.__new__(CorrelatedJoint)
        ot.JointDistribution.__init__(
            part, [self.getMarginal(k) for k in chosen], native.getCopula()
        )
        part.setDescription(native.getDescription())
        part._exact = (
            [self._exact[0][k] for k in chosen],
            partial(_submatrix, self._exact[1], chosen),
        )
        part.scores = None
        return part

    def getPearsonCorrelation(self) -> Any:
        if self._exact is None:
            return super().getPearsonCorrelation()
        return symmetric(ot.CorrelationMatrix, self._exact[1]())

    def getCorrelation(self) -> Any:
        return self.getPearsonCorrelation()

    def getCovariance(self) -> Any:
        if self._exact is None:
            return super().getCovariance()
        correlation, std = self._exact[1](), np.array([law.std() for law in self._exact[0]])
        return symmetric(ot.CovarianceMatrix, correlation * np.outer(std, std))

    def getCholesky(self) -> Any:
        return self.getCovariance().computeCholesky()

    def getInverseCholesky(self) -> Any:
        return self.getCholesky().inverse()


def _submatrix(matrix: Callable[[], Array], chosen: list[int]) -> Array:
    return matrix()[np.ix_(chosen, chosen)]


def _forgetting(name: str) -> Callable[..., None]:
    def setter(self: CorrelatedJoint, *args: Any) -> None:
        getattr(ot.JointDistribution, name)(self, *args)
        self._exact = self.scores = None

    return setter


for _name in (
    "setCopula",
    "setCore",
    "setDistributionCollection",
    "setParameter",
    "setParametersCollection",
):
    setattr(CorrelatedJoint, _name, _forgetting(_name))


def symmetric(kind: type, matrix: Array) -> Any:
    """A symmetric array as one of OpenTURNS' matrix classes."""
    return kind(len(matrix), ot.Point(np.array(matrix, dtype=float).ravel()))


def normal_copula(correlation: Array) -> Any:
    """The Gaussian copula of a positive definite matrix."""
    return ot.NormalCopula(symmetric(ot.CorrelationMatrix, correlation))


def student_copula(df: float, shape: Array) -> Any:
    """The Student copula of a positive definite matrix.

    It is taken from a Student law: ``ot.StudentCopula`` crashes OpenTURNS 1.27 when FORM asks for its transform.
    """
    d = len(shape)
    return ot.SklarCopula(
        ot.Student(df, [0.0] * d, [1.0] * d, symmetric(ot.CorrelationMatrix, shape))
    )


def elliptical_parameters(copula: Any) -> tuple[float | None, Array] | None:
    """The degrees of freedom (None if Gaussian) and the matrix of a Gaussian or Student copula, or else None."""
    matrix = np.eye(copula.getDimension())
    if copula.hasIndependentCopula():
        return None, matrix
    if not copula.hasEllipticalCopula():
        return None
    i, j = np.tril_indices(len(matrix), -1)
    names, values = list(copula.getParameterDescription()), np.array(copula.getParameter())
    if len(names) < len(i) or not all(
        name.startswith("R_") for name in names[len(names) - len(i) :]
    ):
        return None
    matrix[i, j] = matrix[j, i] = values[len(values) - len(i) :]
    return float(values[0]) if names[0] == "nu" else None, matrix
