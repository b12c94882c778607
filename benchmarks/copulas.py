"""Vines, and sensitivity indices from data."""

import numpy as np

import ot_norta as on
from benchmarks.timing import best, installed, seconds
from tests.cases import feasible_problem
from tests.copulas.peer import as_pyvinecopulib


def _vine(d, family):
    marginals, target = feasible_problem(d)
    if family != "frank":
        target = 0.3 + 0.7 * target**2  # a valid matrix again, with positive entries only
    return on.Norta(marginals, target, copula=family)


def sampling():
    if not installed("pyvinecopulib"):
        return
    n = 200_000
    marginals, _ = feasible_problem(10)
    for family in ("gumbel", "clayton", "frank"):
        model = _vine(10, family)
        peer = as_pyvinecopulib(model.copula)
        ours = best(lambda model=model: model.sample(n, rng=0))[0]
        bare, u = best(lambda peer=peer: peer.sample(n, seeds=[0]), 2)
        quantiles = best(lambda u=u: [law.ppf(p) for law, p in zip(marginals, u.T)], 2)[0]
        yield (
            f"200,000 rows of a {family} vine, d = 10",
            seconds(ours),
            f"pyvinecopulib, {seconds(bare)}, and SciPy's quantiles, {seconds(quantiles)}",
            f"{(bare + quantiles) / ours:.1f} times faster",
        )


def solving():
    for d, family in ((10, "gumbel"), (10, "clayton"), (10, "frank"), (30, "gumbel")):
        ours, model = best(lambda d=d, family=family: _vine(d, family), 2 if d == 10 else 1)
        base = best(lambda model=model: sum(map(len, model.iter_samples(2_000_000, rng=0))), 1)[0]
        yield (
            f"solving a {family} vine, d = {d}",
            f"{seconds(ours)}, error {model.report.error.max():.0e}",
            f"2,000,000 rows of it, {seconds(base)}",
            f"{ours / base:.2f} times as long",
        )


def from_data():
    model = on.Norta([on.from_moments("normal", 0, std) for std in (1, 1, 2)], {(1, 2): 0.9})
    exact = np.array([0.104167, 0.418229, 0.477604])
    x = model.sample(100_000, rng=0)
    y = x.sum(axis=1)
    base = best(lambda: on.sensitivity_from_data(x[:10_000], y[:10_000]))[0]
    ours, result = best(lambda: on.sensitivity_from_data(x, y))
    yield (
        "`sensitivity_from_data`, 100,000 rows of 3 inputs",
        f"{seconds(ours)}, error {np.abs(result.shapley - exact).max():.3f}",
        f"10,000 rows, {seconds(base)}",
        f"{ours / base:.1f} times as long",
    )


CASES = [sampling, solving, from_data]
