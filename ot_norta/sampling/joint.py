"""The joint law of given marginals under a Gaussian copula."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from scipy import linalg

from ot_norta.copulas.gaussian import Gaussian
from ot_norta.errors import NortaError
from ot_norta.numerics.boxes import log_probability
from ot_norta.numerics.designs import Stream
from ot_norta.numerics.normal import log_phi
from ot_norta.sampling.quantiles import Quantiles
from ot_norta.support.types import Array


class JointLaw:
    """Points are (n, d) arrays that have been checked."""

    def __init__(self, names: Sequence[str], quantiles: Quantiles, matrix: Array) -> None:
        self.names, self.quantiles, self.laws, self.gaussian = (
            names,
            quantiles,
            quantiles.laws,
            Gaussian(matrix),
        )

    def from_standard(self, u: Array, draws: int = 0) -> Array:
        """The values of independent standard normal points. See `Quantiles` for `draws`."""
        return np.ascontiguousarray(self.quantiles(self.gaussian.correlate(u), draws).T)

    def chunks(self, stream: Stream, n: int, size: int, workers: int = 1) -> Iterator[Array]:
        """n rows of a stream, as values, `size` at a time."""
        # Long enough rows to keep NumPy busy, and short enough to stay in the cache.
        block = int(np.clip(2**21 // len(self.laws), 256, 16384))

        def fill(out: Array, u: Array) -> None:
            out[:] = self.quantiles(self.gaussian.correlate(u), n).T

        with ThreadPoolExecutor(max(workers - 1, 1)) as pool:
            for start in range(0, n, size):
                chunk = np.empty((min(size, n - start), len(self.laws)))
                pending: list[Future[None]] = []
                for k, out in enumerate(np.split(chunk, range(block, len(chunk), block))):
                    u = stream(len(out))
                    if (
                        workers == 1
                        or k == 0
                        or (len(pending) > workers and not pending[-workers].done())
                    ):
                        fill(out, u)
                    else:
                        pending.append(pool.submit(fill, out, u))
                for future in pending:
                    future.result()
                yield chunk

    def scores(self, x: Array) -> Array:
        """The normal scores of points, one row per variable."""
        return np.array([law.to_normal(column) for law, column in zip(self.laws, x.T)])

    def to_standard(self, x: Array) -> Array:
        """The independent standard normal points of values."""
        self.need_full_rank("inverse map to standard space")
        z = self.scores(x)
        if not np.isfinite(z).all():
            k, row = np.argwhere(~np.isfinite(z))[0]
            low, high = self.laws[k].support
            raise NortaError(
                f"{self.names[k]!r} = {x[row, k]:.6g} in row {row} has no finite standard value: "
                "it is on or beyond the "
                f"edge of its law, which spans {low:.6g} to {high:.6g}. Give a value inside."
            )
        return self.gaussian.decorrelate(z)

    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        high = np.column_stack([law.upper_score(column) for law, column in zip(self.laws, x.T)])
        return np.exp(log_probability(np.full(high.shape, -np.inf), high, self.gaussian.matrix))

    def logpdf(self, x: Array) -> Array:
        """The log density in the variables that are off an atom, times the mass of those on one."""
        located = [law.atoms.locate(column) for law, column in zip(self.laws, x.T)]
        patterns, index = np.unique(
            np.column_stack([hit for hit, _ in located]), axis=0, return_inverse=True
        )
        result = np.empty(len(x))
        for number, pattern in enumerate(patterns):
            rows = np.flatnonzero(index.ravel() == number)
            boxes = [
                [
                    getattr(self.laws[k].atoms, end)[located[k][1][rows]]
                    for k in np.flatnonzero(pattern)
                ]
                for end in ("low", "high")
            ]
            result[rows] = self._logpdf(
                x[rows], pattern, *np.reshape(boxes, (2, pattern.sum(), len(rows)))
            )
        return result

    def _logpdf(self, x: Array, on_atom: Array, low: Array, high: Array) -> Array:
        free, matrix = np.flatnonzero(~on_atom), self.gaussian.matrix
        total, covariance = np.zeros(len(x)), matrix[np.ix_(on_atom, on_atom)]
        if any(self.laws[k].discrete for k in free):
            return total - np.inf
        if len(free):
            part = Gaussian(matrix[np.ix_(free, free)]) if on_atom.any() else self.gaussian
            if part.singular:
                self.need_full_rank("density")
            z = np.clip([self.laws[k].to_normal(x[:, k]) for k in free], -40, 40)
            margins = np.array([self.laws[k].logpdf(x[:, k]) for k in free])
            u = part.decorrelate(z).T
            with np.errstate(invalid="ignore"):
                total = (
                    np.sum(margins + (log_phi(u) - log_phi(z)), axis=0)
                    - np.log(np.diag(part.factor)).sum()
                )
            total[(margins == -np.inf).any(axis=0)] = -np.inf
            link = linalg.solve_triangular(part.factor, matrix[np.ix_(free, on_atom)], lower=True).T
            low, high, covariance = low - link @ u, high - link @ u, covariance - link @ link.T
        if on_atom.any():
            scale = np.sqrt(np.maximum(np.diag(covariance), 1e-24))
            correlation = np.clip(covariance / np.outer(scale, scale), -1, 1)
            np.fill_diagonal(correlation, 1)
            total += log_probability(low.T / scale, high.T / scale, correlation)
        return total

    def need_full_rank(self, what: str) -> None:
        """Raise if the Gaussian matrix is singular."""
        if self.gaussian.singular:
            name = self.names[int(np.argmax(np.diag(self.gaussian.factor) ** 2 <= 1e-13))]
            raise NortaError(
                f"This model has no {what}: its Gaussian matrix is singular, since {name!r} follows from the "
                "variables before it. Leave that variable out, or weaken its correlations slightly."
            )
