"""Any joint law as a map from independent standard normal points."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ot_norta.errors import NortaError
from ot_norta.marginals.collection import read_marginals
from ot_norta.marginals.families import Family
from ot_norta.model import Norta
from ot_norta.numerics.normal import normal_score, student_scores
from ot_norta.sampling.quantiles import Quantiles
from ot_norta.support.names import default_names
from ot_norta.support.types import Array


class Space:
    """u → z → x, with z the marginals' normal scores. `model` is the law as a `Norta`, if its copula is Gaussian."""

    def __init__(self, source: Any) -> None:
        self._source = source
        #: The degrees of freedom, if the copula is a Student one.
        self.df: Any = None
        self._shape: Any = None
        self.model = source if isinstance(source, Norta) else None
        if self.model is None:
            self._read_joint(source)
        if self.model is not None:
            law = self.model._law
            self.names, self.quantiles = self.model.names, law.quantiles
            self.scores: Callable[[Array], Array] = lambda u: law.gaussian.correlate(u).T

    def _read_joint(self, joint: Any) -> None:
        from ot_norta_adapters.openturns.joints import elliptical_parameters
        from ot_norta_adapters.openturns.laws_in import implementation

        if not hasattr(joint, "getCopula"):
            raise NortaError(
                f"The model is a {type(joint).__name__}. Pass a Norta or an OpenTURNS joint distribution."
            )
        d, described = joint.getDimension(), list(joint.getDescription())
        laws = joint.laws() if hasattr(joint, "laws") else None
        labels = described if len(set(described)) == d else default_names(d)
        self.names, laws = read_marginals(
            dict(zip(labels, laws or [joint.getMarginal(k) for k in range(d)]))
        )
        self.quantiles = Quantiles(laws)
        copula = joint.getCopula()
        self.df, self._shape = elliptical_parameters(copula) or (None, None)
        if self.df is not None:
            factor = np.linalg.cholesky(self._shape)
            self.scores = lambda u: student_scores(self._spherical(u) @ factor.T, self.df)
        elif self._shape is not None:
            try:
                self.model = Norta.from_gaussian(dict(zip(self.names, laws)), self._shape)
            except NortaError:  # an infinite variance
                self.model = Norta.from_gaussian(
                    dict(zip(self.names, laws)), self._shape, measure="spearman"
                )
        elif getattr(joint, "scores", None):
            self.scores = joint.scores
        elif implementation(copula.getStandardDistribution()).getClassName() != "Normal":
            raise NortaError(
                "The model's copula has no normal standard space. Build the joint with match_copula."
            )
        else:
            inverse = copula.getInverseIsoProbabilisticTransformation()
            self.scores = lambda u: special.ndtri(
                np.clip(inverse(np.ascontiguousarray(u)), 1e-300, 1 - 1e-16)
            )

    def _spherical(self, u: Array) -> Array:
        """Standard normal points, moved along their rays to a spherical Student law."""
        d, square = u.shape[1], np.maximum(np.sum(u * u, axis=1), 1e-300)
        score = normal_score(
            special.chdtr(d, square), np.maximum(special.chdtrc(d, square), 1e-150)
        )
        # The squared radius is df B / (1 - B) for a beta variable B. Each part is taken from its own tail.
        share, rest = Family("beta", (d / 2, self.df / 2)), Family("beta", (self.df / 2, d / 2))
        radius = self.df * share.from_normal(score) / np.maximum(rest.from_normal(-score), 1e-300)
        return u * np.sqrt(radius / square)[:, None]

    def values(self, z: Array, draws: int = 0) -> Array:
        """The values at scores (n, d). Tables are used if `draws` in all pay for them."""
        return np.ascontiguousarray(self.quantiles(np.clip(z.T, -37, 37, order="C"), draws).T)

    def from_standard(self, u: Array, draws: int = 0) -> Array:
        """The values at standard normal points (n, d)."""
        return self.values(self.scores(u), draws)

    @cached_property
    def joint(self) -> Any:
        """The law as an OpenTURNS distribution."""
        if self.df is not None:
            import openturns as ot

            from ot_norta_adapters.openturns.joints import student_copula

            joint = ot.JointDistribution(
                [law.to_openturns() for law in self.quantiles.laws],
                student_copula(self.df, self._shape),
            )
            joint.setDescription(list(self.names))
            return joint
        return self._source.to_openturns() if isinstance(self._source, Norta) else self._source

    def openturns_point(self, u: Array) -> Array:
        """A standard normal point in the standard space of `joint`."""
        if self.model is not None and self.model._law.gaussian.singular:
            return np.linalg.solve(
                np.linalg.cholesky(self.model._law.gaussian.definite), self.scores(u[None])[0]
            )
        return self._spherical(u[None])[0] if self.df else u

    def openturns_curves_alike(self, u: Array) -> bool:
        """Whether OpenTURNS' transform has the right first two derivatives at u, which its SORM rests on."""
        from ot_norta_adapters.openturns.laws_in import OPENTURNS_ERRORS

        if self.df is not None:  # it takes curvatures only in a normal standard space
            return False
        way, step = 1 + np.cos(np.arange(len(u))) / 2, 1e-2
        way /= np.abs(self.scores(u[None] + way) - self.scores(u[None])).max()
        z = self.scores(u[None])
        unit = np.ptp(self.values(np.vstack([z - step, z + step])), axis=0) / (2 * step)
        down, here, up = self.from_standard(u + np.outer([-step, 0, step], way))
        ours = [here, (up - down) / (2 * step), (up - 2 * here + down) / step**2]
        try:
            inverse = self.joint.getInverseIsoProbabilisticTransformation()
            slope = way @ np.array(inverse.gradient(u))
            theirs = [
                np.array(inverse(u)),
                slope,
                np.einsum("i,j,ijk->k", way, way, np.array(inverse.hessian(u))),
            ]
        except OPENTURNS_ERRORS:
            return False
        return bool(np.all(np.abs(np.subtract(ours, theirs)) < 1e-3 * unit))

    def atom_bearer(self) -> str | None:
        """The first variable that has atoms and is not a constant."""
        return next(
            (
                name
                for name, law in zip(self.names, self.quantiles.laws)
                if law.atoms and not law.constant
            ),
            None,
        )


def gaussian_model(source: Any, what: str) -> Norta:
    """The law as a `Norta`, for an analysis that needs a Gaussian copula."""
    model = Space(source).model
    if model is None:
        raise NortaError(
            f"{what} needs a Gaussian copula. Pass a Norta, or an OpenTURNS joint with a NormalCopula."
        )
    return model
