"""What was asked for, what was solved and what the joint law really has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ot_norta.correlation.maps.measures import Measure
from ot_norta.correlation.maps.pair_maps import PairMaps
from ot_norta.numerics.pairs import largest_pairs
from ot_norta.support.checks import read_only
from ot_norta.support.names import pair_positions
from ot_norta.support.tables import MOST_ROWS, Printable, Table
from ot_norta.support.types import Array


@dataclass(frozen=True)
class PairReport:
    """One pair of a `Report`. `error` estimates how far `achieved` may be from the truth."""

    first: str
    second: str
    target: float
    bounds: tuple[float, float]
    gaussian: float
    achieved: float
    error: float
    completed: bool


@dataclass(frozen=True)
class Repair:
    """Why a target was not met, and by how much.

    Attributes
    ----------
    causes : tuple of str
        ``"bounds"`` for a pair out of reach, ``"target"`` for an inconsistent target matrix,
        ``"gaussian"`` for a valid target whose Gaussian matrix is indefinite.
    conflict : tuple of str
        For an inconsistent target, few variables whose correlations contradict one another.
    moved : tuple of (str, str, float, float)
        Up to five pairs that moved most: their names, target and achieved value.
    max_error, rms_error : float
        Of achieved less target, over the pairs that were given.
    message : str
    """

    causes: tuple[str, ...]
    conflict: tuple[str, ...]
    moved: tuple[tuple[str, str, float, float], ...]
    max_error: float
    rms_error: float
    message: str

    @classmethod
    def between(
        cls,
        names: Sequence[str],
        target: Array,
        achieved: Array,
        unknown: Array,
        causes: Mapping[str, str],
        conflict: tuple[str, ...],
    ) -> "Repair":
        """The record of a repair. `causes` holds a sentence for each cause."""
        gaps = np.abs(achieved - target)
        moved = tuple(
            (names[i], names[j], float(target[i, j]), float(achieved[i, j]))
            for i, j in zip(*largest_pairs(gaps, 5))
            if gaps[i, j] >= gaps.max() * 1e-4
        )
        rms = float(np.sqrt(np.sum(gaps**2) / (np.count_nonzero(~unknown) - len(names))))
        pairs = "; ".join(
            f"{a!r} and {b!r} from {old:.6g} to {new:.6g} ({new - old:+.2g})"
            for a, b, old, new in moved[:3]
        )
        message = (
            f"{' '.join(causes.values())} The model has the nearest correlation that it can: the root mean square "
            f"change is {rms:.2g}, and the pairs that moved most are {pairs}."
        )
        return cls(tuple(causes), conflict, moved, float(gaps.max()), rms, message)


@dataclass(frozen=True, repr=False, eq=False)
class Report(Printable):
    """A model's correlations, as matrices and pair by pair.

    ``report["R", "S"]`` gives one `PairReport`, and iterating gives them all. Printed, it shows every
    pair, or for many variables a summary and the pairs furthest from their target.

    Attributes
    ----------
    names : tuple of str
    measure : str
    target, gaussian, achieved : ndarray of shape (d, d)
    error : ndarray of shape (d, d)
        An estimate of how far `achieved` may be from the joint law's true value.
    bounds : (ndarray, ndarray)
        The lowest and highest value that each pair could have by itself.
    repair : Repair or None
    """

    names: tuple[str, ...]
    measure: Measure
    target: Array
    gaussian: Array
    achieved: Array
    error: Array
    repair: Repair | None
    _completed: Array | None = field(kw_only=True)
    _maps: PairMaps = field(kw_only=True)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        i, j = np.triu_indices(len(self.names), 1)
        low, high = np.eye(len(self.names)), np.eye(len(self.names))
        low[i, j], high[i, j] = low[j, i], high[j, i] = self._maps.bounds(i, j)
        return read_only(low), read_only(high)

    @property
    def max_error(self) -> float:
        """The largest gap between an achieved value and its target."""
        return float(np.abs(self.achieved - self.target).max())

    def __getitem__(self, pair: tuple[Any, Any]) -> PairReport:
        i, j = pair_positions(pair, {name: k for k, name in enumerate(self.names)}, "The pair")
        return self._pairs(np.array([i]), np.array([j]))[0]

    def __iter__(self) -> Iterator[PairReport]:
        for i in range(len(self.names) - 1):
            j = np.arange(i + 1, len(self.names))
            yield from self._pairs(np.full(len(j), i), j)

    def to_dict(self) -> dict[str, Any]:
        """The whole report in plain types, ready for JSON."""
        matrices = {
            name: getattr(self, name).tolist() for name in ("target", "gaussian", "achieved")
        }
        repair = asdict(self.repair) if self.repair else None
        return {
            "names": list(self.names),
            "measure": self.measure,
            **matrices,
            "pairs": [*map(asdict, self)],
            "repair": repair,
        }

    def _pairs(self, i: Array, j: Array) -> list[PairReport]:
        low, high = self._maps.bounds(i, j)
        return [
            PairReport(
                self.names[a],
                self.names[b],
                float(self.target[a, b]),
                (float(lo), float(hi)),
                float(self.gaussian[a, b]),
                float(self.achieved[a, b]),
                float(self.error[a, b]),
                completed=self._completed is not None and bool(self._completed[a, b]),
            )
            for a, b, lo, hi in zip(i, j, low, high)
        ]

    def _table(self) -> Table:
        d, notes = len(self.names), []
        count = d * (d - 1) // 2
        if count <= MOST_ROWS:
            shown = self._pairs(*np.triu_indices(d, 1))
        else:
            # Among pairs that are all exact, those that the Gaussian matrix changes most say the most.
            badness = (
                np.abs(self.achieved - self.target)
                + self.error
                + 1e-8 * np.abs(self.gaussian - self.target)
            )
            shown = self._pairs(*largest_pairs(badness, 10))
            notes.append(
                f"The 10 worst of {count:,} pairs. Over all: "
                f"largest gap to the target {self.max_error:.1e}, largest error "
                f"estimate {self.error.max():.1e}, largest Gaussian correction "
                f"{np.abs(self.gaussian - self.target).max():.3g}."
            )
        rows = [
            (
                f"{p.first}, {p.second}",
                "unknown" if p.completed else p.target,
                p.bounds,
                p.gaussian,
                p.achieved,
                f"{p.error:.0e}",
            )
            for p in shown
        ]
        notes += [self.repair.message] if self.repair else []
        title = f"{self.measure.capitalize()} correlation of {d:,} variable{'s' * (d > 1)}"
        return Table(
            title, ("pair", "target", "bounds", "Gaussian", "achieved", "error"), rows, notes
        )
