"""How a result moves with the copula, at the same marginals and correlation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ot_norta.analysis.dependence.match_copula import FAMILIES, match_copula
from ot_norta.analysis.dependence.quantity import Quantity, Statistic, gathered, interval_cell
from ot_norta.analysis.space import gaussian_model
from ot_norta.errors import NortaError
from ot_norta.runs.evaluator import Function
from ot_norta.support.checks import check_choice, check_number
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """One statistic under several copulas. ``comparison["gumbel"]`` gives one value.

    Attributes
    ----------
    families : tuple of str
    values : ndarray
    interval : (ndarray, ndarray)
    results : tuple
        Each family's `reliability` or `propagate` result.
    skipped : dict
        The families that cannot have this correlation, and why.
    """

    statistic: str
    families: tuple[str, ...]
    values: Array
    interval: tuple[Array, Array]
    results: tuple[Any, ...]
    skipped: Mapping[str, str]

    def __getitem__(self, family: str) -> float:
        check_choice("family", family, self.families)
        return float(self.values[self.families.index(family)])

    def _table(self) -> Table:
        rows = [
            (name, value, interval_cell(low, high))
            for name, value, low, high in zip(self.families, self.values, *self.interval)
        ]
        notes = (
            [f"The largest is {self.values.max() / self.values.min():.3g} times the smallest."]
            if self.values.min() > 0
            else []
        )
        notes += [f"No {family} copula: {reason}" for family, reason in self.skipped.items()]
        return Table(
            f"The {self.statistic} under copulas of equal correlation",
            ("copula", self.statistic, "interval"),
            rows,
            notes,
        )


def compare_copulas(
    model: Any,
    f: Function,
    *,
    statistic: Statistic = "probability",
    families: Sequence[str] | None = None,
    df: float = 4.0,
    rng: Seed = None,
    **options: Any,
) -> Comparison:
    """A failure probability or an output statistic under each copula that has the model's correlation.

    Parameters
    ----------
    model : Norta
    f : callable or ``ot.Function``
        The limit state, or the output.
    statistic : {"probability", "beta", "mean", "std"}, or float
        The first two are of the event f < 0. A number is the level of a quantile.
    families : sequence of str, optional
        As for `match_copula`. By default all that can have the correlation; one that is named and cannot, raises.
    df : float
        The degrees of freedom of the Student copula.
    rng : int or numpy.random.Generator, optional
    **options
        For `reliability`, whose method is ``"importance"`` by default here, or for `propagate`.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> table = compare_copulas(on.Norta([st.norm()] * 2, 0.5), lambda x: 5.2 - x.sum(axis=1), rng=0)
    >>> table["gumbel"] > 10 * table["clayton"]
    True
    """
    norta, df = gaussian_model(model, "compare_copulas"), check_number("df", df, 0.99)
    quantity = Quantity(f, statistic, rng, options)
    if quantity.of_failure:
        quantity.options.setdefault("method", "importance")
    joints, skipped = {}, {}
    for family in [families] if isinstance(families, str) else families or FAMILIES[:-1]:
        try:
            arguments = dict(zip(norta.names, norta.marginals)), norta.achieved_correlation, family
            joints[family] = (
                norta
                if family == "gaussian"
                else match_copula(*arguments, measure=norta.measure, df=df)
            )
        except NortaError as error:
            if families:
                raise
            skipped[family] = str(error)
    return Comparison(
        quantity.label,
        tuple(joints),
        *gathered([quantity(joint) for joint in joints.values()], list(joints)),
        skipped,
    )
