"""Laws made from other laws: moved, mixed and truncated."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ot_norta.errors import NortaError
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.families import Family
from ot_norta.marginals.inversion import invert
from ot_norta.marginals.marginal import Atoms, Marginal
from ot_norta.numerics.normal import MAX_SCORE, normal_score, phi
from ot_norta.support.types import Array


def affine(law: Marginal, shift: float, scale: float) -> Marginal:
    """The law of shift + scale * X."""
    if not np.isfinite([shift, scale]).all():
        raise NortaError(
            f"its shift {shift} and scale {scale} must be finite. Check its parameters."
        )
    if (shift, scale) == (0, 1):
        return law
    if scale == 0:
        return Discrete([shift], [1])
    if isinstance(law, Discrete):
        return Discrete(shift + scale * law.atoms.values, law.atoms.masses)
    if isinstance(law, Family) and scale > 0:
        return Family(law.name, law.shapes, shift + scale * law.loc, scale * law.scale)
    if isinstance(law, Mixture):
        return Mixture([affine(part, shift, scale) for part in law.parts], law.weights)
    return Affine(law, shift, scale)


def mixture(parts: Sequence[Marginal], weights: ArrayLike) -> Marginal:
    """The law that follows each part with a probability in proportion to its weight."""
    shares = np.asarray(weights, dtype=float)
    parts, shares = (
        [part for part, share in zip(parts, shares) if share > 0],
        shares[shares > 0] / shares.sum(),
    )
    if all(part.discrete for part in parts):
        return Discrete(*_pooled_atoms(parts, shares))
    normals = [part for part in parts if isinstance(part, Family) and part.name == "norm"]
    if len(normals) == len(parts):
        return NormalMixture(
            [part.loc for part in normals], [part.scale for part in normals], shares
        )
    return Mixture(parts, shares)


def truncate(law: Marginal, low: float, high: float) -> Marginal:
    """The law of X given low <= X <= high."""
    if law.discrete:
        keep = (law.atoms.values >= low) & (law.atoms.values <= high)
        return Discrete(law.atoms.values, law.atoms.masses * keep)
    if isinstance(law, Family) and law.name == "norm":
        return Family(
            "truncnorm",
            ((low - law.loc) / law.scale, (high - law.loc) / law.scale),
            law.loc,
            law.scale,
        )
    return Truncated(law, low, high)


def _pooled_atoms(parts: Sequence[Marginal], weights: Array) -> tuple[Array, Array]:
    values, index = np.unique(
        np.concatenate([part.atoms.values for part in parts]), return_inverse=True
    )
    return values, np.bincount(
        index, np.concatenate([w * part.atoms.masses for part, w in zip(parts, weights)])
    )


class Affine(Marginal):
    """shift + scale * X, where the scale may be negative."""

    def __init__(self, base: Marginal, shift: float, scale: float) -> None:
        self.base, self.shift, self.scale = base, float(shift), float(scale)
        self._sign = sign = 1 if scale > 0 else -1
        self.support = tuple(sorted(shift + scale * end for end in base.support))  # type: ignore[assignment]
        self.reach = tuple(sorted(sign * end for end in base.reach))  # type: ignore[assignment]
        self.kinks = shift + scale * base.kinks
        old = base.atoms
        low, high = (sign * end[::sign] for end in (old.low, old.high)[::sign])
        self.atoms = Atoms(shift + scale * old.values[::sign], old.masses[::sign], low, high)

    def __repr__(self) -> str:
        return f"{self.shift:.6g} + {self.scale:.6g} * {self.base!r}"

    @property
    def key(self) -> Hashable:
        return self.base.key, self.shift, self.scale

    def standard_form(self) -> tuple[Marginal, float, float]:
        if (self.shift, abs(self.scale)) == (0, 1):
            return self, 0.0, 1.0
        return affine(self.base, 0, self._sign), self.shift, abs(self.scale)

    def tail_error(self, z: Array) -> Array:
        return abs(self.scale) * self.base.tail_error(self._sign * z)

    def _back(self, x: Array) -> Array:
        y = (x - self.shift) / self.scale
        hit, index = self.atoms.locate(x)
        y[hit] = self.base.atoms.values[:: self._sign][index[hit]]
        return y

    def _quantile(self, z: Array) -> Array:
        return self.shift + self.scale * self.base.from_normal(self._sign * z)

    def _cdf(self, x: Array) -> Array:
        y = self._back(x)
        return self.base.cdf(y) if self.scale > 0 else self.base.sf(y) + self.base.pmf(y)

    def _sf(self, x: Array) -> Array:
        y = self._back(x)
        return (
            self.base.sf(y)
            if self.scale > 0
            else np.maximum(self.base.cdf(y) - self.base.pmf(y), 0)
        )

    def _logpdf(self, x: Array) -> Array:
        return self.base.logpdf(self._back(x)) - np.log(abs(self.scale))


class Mixture(Marginal):
    """A mixture with a continuous part, and perhaps atoms. The weights sum to 1."""

    def __init__(self, parts: Sequence[Marginal], weights: Array) -> None:
        self.parts, self.weights = tuple(parts), weights
        self.support = (
            min(part.support[0] for part in parts),
            max(part.support[1] for part in parts),
        )
        self.reach = (max(part.reach[0] for part in parts), min(part.reach[1] for part in parts))
        kinks = np.concatenate(
            [np.empty(0), *([*part.kinks, *part.support] for part in parts if not part.discrete)]
        )
        self.kinks = np.unique(kinks[np.isfinite(kinks)])
        values, masses = _pooled_atoms(parts, weights)
        if len(values):
            self.atoms = self._place_atoms(values, masses)
            self.kinks = np.setdiff1d(self.kinks, values)

    def __repr__(self) -> str:
        shown = [f"{weight:.3g} {part!r}" for part, weight in zip(self.parts[:3], self.weights)]
        return f"mixture({', '.join(shown)}{', …' * (len(self.parts) > 3)})"

    @property
    def key(self) -> Hashable:
        return tuple(part.key for part in self.parts), self.weights.tobytes()

    def tail_error(self, z: Array) -> Array:
        return np.max([part.tail_error(z) for part in self.parts], axis=0)

    def _quantile(self, z: Array) -> Array:
        x = np.where(z < 0, *self.support)
        rest = ~self.atoms.overwrite(z, x) & np.isfinite(z)
        z = np.clip(z[rest], -MAX_SCORE, MAX_SCORE)
        # A mixture's quantile lies between those of its parts.
        each = np.clip([part.from_normal(z) for part in self.parts], -1e300, 1e300)
        x[rest] = invert(self, z, each.min(axis=0), each.max(axis=0), self.weights @ each)
        return np.clip(x, *self.support)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self.weights @ [part.cdf(x) for part in self.parts], 1)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self.weights @ [part.sf(x) for part in self.parts], 1)

    def _logpdf(self, x: Array) -> Array:
        logs = [np.log(weight) + part.logpdf(x) for part, weight in zip(self.parts, self.weights)]
        return np.logaddexp.reduce(logs, axis=0)


class NormalMixture(Marginal):
    """A mixture of many normal laws, such as a kernel estimate."""

    support = (-np.inf, np.inf)

    def __init__(self, centers: ArrayLike, widths: ArrayLike, weights: ArrayLike) -> None:
        self.centers, self.widths, weights = (
            np.array(a, float) for a in np.broadcast_arrays(centers, widths, weights)
        )
        self.weights = weights / weights.sum()
        ends = (self.centers - 4 * self.widths).min(), (self.centers + 4 * self.widths).max()
        self._knots = np.union1d(
            np.linspace(*ends, 64), np.quantile(self.centers, np.linspace(0, 1, 64))
        )
        self._scores = np.maximum.accumulate(self.upper_score(self._knots))

    def __repr__(self) -> str:
        return f"normal mixture({len(self.centers)} kernels)"

    @property
    def key(self) -> Hashable:
        return self.centers.tobytes(), self.widths.tobytes(), self.weights.tobytes()

    def _quantile(self, z: Array) -> Array:
        inner = np.clip(np.nan_to_num(z), -MAX_SCORE, MAX_SCORE)
        spread = inner * self.widths.min(), inner * self.widths.max()
        low, high = (
            self.centers.min() + np.minimum(*spread),
            self.centers.max() + np.maximum(*spread),
        )
        start = np.interp(inner, self._scores, self._knots)
        start = np.where(
            inner < self._scores[0], low, np.where(inner > self._scores[-1], high, start)
        )
        return np.where(np.isinf(z), z, invert(self, inner, low, high, np.clip(start, low, high)))

    def _total(self, kernel: np.ufunc, x: Array, sign: float) -> Array:
        blocks = np.array_split(x, 1 + len(x) * len(self.centers) // 100_000)
        return np.concatenate(
            [
                kernel(sign * (b[:, None] - self.centers) / self.widths) @ self.weights
                for b in blocks
            ]
        )

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._total(special.ndtr, x, 1), 1)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._total(special.ndtr, x, -1), 1)

    def _logpdf(self, x: Array) -> Array:
        return np.log(self._total(lambda t: phi(t) / self.widths, x, 1))  # type: ignore[arg-type]


class Truncated(Marginal):
    """The law of X given low <= X <= high."""

    def __init__(self, base: Marginal, low: float, high: float) -> None:
        self.base = base
        self.support = low, high = max(low, base.support[0]), min(high, base.support[1])
        on_edge = float(base.pmf(low))
        self._before = max(float(base.cdf(low)) - on_edge, 0), float(base.sf(low)) + on_edge
        self._after = float(base.cdf(high)), float(base.sf(high))
        self._mass = float(_difference(self._before, self._after))
        if not (low < high and self._mass > 0):
            raise NortaError(
                f"{base!r} has no probability between {low:.6g} and {high:.6g}. Widen the bounds."
            )
        self.kinks = base.kinks[(base.kinks > low) & (base.kinks < high)]
        self.reach = tuple(  # type: ignore[assignment]
            sign * np.inf if outside else end
            for sign, outside, end in zip((-1, 1), (self._before[0], self._after[1]), base.reach)
        )
        keep = (base.atoms.values >= low) & (base.atoms.values <= high)
        if keep.any():
            self.atoms = self._place_atoms(
                base.atoms.values[keep], base.atoms.masses[keep] / self._mass
            )

    def __repr__(self) -> str:
        return f"{self.base!r} on [{self.support[0]:.6g}, {self.support[1]:.6g}]"

    @property
    def key(self) -> Hashable:
        return self.base.key, self.support

    def tail_error(self, z: Array) -> Array:
        return self.base.tail_error(self._base_score(z))

    def _base_score(self, z: Array) -> Array:
        below, above = self._mass * special.ndtr(z), self._mass * special.ndtr(-z)
        return normal_score(self._before[0] + below, self._after[1] + above)

    def _quantile(self, z: Array) -> Array:
        return np.clip(self.base.from_normal(self._base_score(z)), *self.support)

    def _cdf(self, x: Array) -> Array:
        return np.clip(
            _difference(self._before, (self.base.cdf(x), self.base.sf(x))) / self._mass, 0, 1
        )

    def _sf(self, x: Array) -> Array:
        return np.clip(
            _difference((self.base.cdf(x), self.base.sf(x)), self._after) / self._mass, 0, 1
        )

    def _logpdf(self, x: Array) -> Array:
        inside = (x >= self.support[0]) & (x <= self.support[1])
        return np.where(inside, self.base.logpdf(x) - np.log(self._mass), -np.inf)


def _difference(first: tuple[Array | float, ...], second: tuple[Array | float, ...]) -> Array:
    """The probability between two points, each given as (cdf, sf), from the nearer tail."""
    return np.where(first[0] < second[1], second[0] - first[0], first[1] - second[1])
