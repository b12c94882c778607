"""Building a model. Each function yields rows of case, time, baseline and ratio."""

from functools import partial

import numpy as np
import scipy.stats as st

import ot_norta as on
from benchmarks.timing import best, installed, peak_growth, seconds
from tests.cases import benchmark_problem, binary_table, feasible_problem


def against_pystra():
    if not installed("pystra"):
        return
    import pystra

    marginals, target = feasible_problem(50)
    theirs = pystra.StochasticModel()
    for k, law in enumerate(marginals):
        theirs.add_variable(pystra.ScipyDist(f"X{k}", law))
    ours, model = best(lambda: on.Norta(marginals, target), 10)
    peer, matrix = best(lambda: pystra.CorrelationMatrix(target).nataf(theirs), 2)
    gap = np.abs(np.array(matrix) - model.gaussian_correlation).max()
    yield (
        "d = 50",
        seconds(ours),
        f"pystra's Nataf solve, {seconds(peer)}, {gap:.0e} away",
        f"{peer / ours:.0f} times faster",
    )


def against_eigh():
    ours = base = np.inf
    # In turns, so that a change in the machine's speed reaches both.
    for seed in range(5):
        marginals, target = feasible_problem(1000, seed)
        ours = min(ours, best(partial(on.Norta, marginals, target), 1)[0])
        base = min(base, best(partial(np.linalg.eigh, target), 2)[0])
    yield (
        "d = 1000",
        seconds(ours),
        f"one `eigh`, {seconds(base)}",
        f"{ours / base:.1f} times as long",
    )


def _large_model():
    marginals, target = feasible_problem(3000)
    return lambda: on.Norta(marginals, target)


def memory():
    growth = peak_growth(_large_model)
    yield (
        "d = 3000, peak memory",
        f"{growth / 1e6:.0f} MB",
        "one matrix, 72 MB",
        f"{growth / 72e6:.1f} matrices",
    )


def atoms():
    rng = np.random.default_rng(0)
    switches = [st.bernoulli(p) for p in rng.uniform(0.05, 0.95, 400)]
    counts = [
        st.poisson(rng.uniform(0.5, 30))
        if k % 4
        else st.binom(int(rng.integers(2, 30)), rng.uniform(0.1, 0.9))
        for k in range(200)
    ]
    mixed = [
        count if k % 2 == 0 else law
        for k, (count, law) in enumerate(zip(counts, benchmark_problem(200)[0]))
    ]
    for name, laws in (
        ("400 Bernoulli laws", switches),
        ("100 counts and 100 continuous laws", mixed),
    ):
        problem = feasible_problem(len(laws))
        target = on.Norta.from_gaussian(laws, benchmark_problem(len(laws))[1]).achieved_correlation
        ours = best(lambda laws=laws, target=target: on.Norta(laws, target, repair="never"))[0]
        base = best(lambda problem=problem: on.Norta(*problem))[0]
        yield (
            name,
            seconds(ours),
            f"as many continuous laws, {seconds(base)}",
            f"{ours / base:.1f} times as long",
        )


def many_atoms():
    times = []
    for n in (10_000, 100_000):
        columns = np.random.default_rng(0).lognormal(0, 0.5, (2, n))
        times.append(
            best(lambda columns=columns: on.Norta(list(map(on.empirical, columns)), 0.98), 2)[0]
        )
    yield (
        "two columns of 100,000 values, r = 0.98",
        seconds(times[1]),
        f"10,000 values, {seconds(times[0])}",
        f"{times[1] / times[0]:.1f} times as long",
    )


def binary_columns():
    table = binary_table(400)
    with_gaps = np.where(np.random.default_rng(0).random(table.shape) < 0.05, np.nan, table)
    base = best(partial(np.linalg.eigh, benchmark_problem(1000)[1]))[0]
    for name, values, measure in (
        ("`from_data`, 300 rows of 400 binary columns", table, "pearson"),
        ("the same by Spearman's measure, with 5% of the cells missing", with_gaps, "spearman"),
        ("the same by Kendall's, with none missing", table, "kendall"),
    ):
        build = partial(
            on.Norta.from_data, values, measure=measure, repair="always", missing="complete"
        )
        ours = best(build, 1)[0]
        yield (
            name,
            seconds(ours),
            f"one `eigh` at d = 1000, {seconds(base)}",
            f"{ours / base:.0f} times as long",
        )


CASES = [against_pystra, against_eigh, memory, atoms, many_atoms, binary_columns]
