"""Sampling and the analyses."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import chaospy as cp
import numpy as np
import openturns as ot
import scipy.stats as st

import ot_norta as on
from benchmarks.timing import best, peak_growth, seconds
from ot_norta.numerics.designs import uniform_stream
from tests.cases import feasible_problem, network


def sampler():
    n, (marginals, target) = 500_000, feasible_problem(20)
    models = [on.Norta(marginals, target) for _ in range(21)]
    model, factor = models.pop(), np.linalg.cholesky(models[0].gaussian_correlation)
    ours = shared = base = np.inf
    # Each builds its own tables. In turns, so that a change in the machine's speed reaches all.
    for first, second in zip(models[::2], models[1::2]):
        time, x = best(partial(first.sample, n, rng=0), 1)
        shared = min(shared, best(partial(second.sample, n, rng=0, workers=2), 1)[0])
        other, z = best(lambda: np.random.default_rng(0).standard_normal((n, 20)) @ factor.T, 1)
        ours, base = min(ours, time), min(base, other)
    error = max(
        np.max(np.abs(law.from_normal(z[:, k]) - x[:, k]) / (np.abs(x[:, k]) + law.std()))
        for k, law in enumerate(model.marginals)
    )
    yield (
        "500,000 rows at d = 20",
        f"{seconds(ours)}, within {error:.0e} of exact",
        f"the correlated normals alone, {seconds(base)}",
        f"{ours / base:.2f} times as long",
    )
    yield (
        "the same with `workers=2`",
        seconds(shared),
        f"the correlated normals alone, {seconds(base)}",
        f"{shared / base:.2f} times as long",
    )
    joint = ot.Distribution(model.to_openturns())
    nataf = cp.Nataf(
        cp.J(*[law.to_chaospy() for law in model.marginals]), model.gaussian_correlation
    )
    for name, function in (
        ("OpenTURNS' `getSample`", joint.getSample),
        ("chaospy's `sample`", nataf.sample),
    ):
        peer = best(lambda function=function: function(n), 2)[0]
        yield (
            "the same with one worker",
            seconds(ours),
            f"{name}, {seconds(peer)}",
            f"{peer / ours:.0f} times faster",
        )


def kernel_estimate():
    law = on.empirical(np.random.default_rng(0).lognormal(size=2000), smooth=True)
    models = [on.Norta([law], 1) for _ in range(2)]
    ours = best(lambda: models.pop().sample(500_000, rng=0), 2)[0]
    base = best(lambda: law.from_normal(np.random.default_rng(0).standard_normal(500_000)), 1)[0]
    ratio = f"{base / ours:.0f} times faster"
    yield (
        "500,000 draws of a skewed kernel estimate",
        seconds(ours),
        f"its exact quantile, {seconds(base)}",
        ratio,
    )


def _stream():
    model = on.Norta(*feasible_problem(20))
    return lambda: sum(len(chunk) for chunk in model.iter_samples(5_000_000, rng=0))


def streaming():
    growth = peak_growth(_stream)
    yield (
        "streaming 10⁸ values, peak memory",
        f"{growth / 1e6:.0f} MB",
        "the whole sample, 800 MB",
        f"{800e6 / growth:.0f} times less",
    )


def _our_halton():
    return lambda: uniform_stream("halton", 4, 2000, np.random.default_rng(0))(4)


def _scipy_halton():
    return lambda: st.qmc.Halton(2000, rng=0).random(4)


def halton():
    ours, peer = peak_growth(_our_halton), peak_growth(_scipy_halton)
    yield (
        "four Halton points at d = 2000, peak memory",
        f"{ours / 1e6:.1f} MB",
        f"SciPy's `qmc.Halton`, {peer / 1e6:.0f} MB",
        f"{peer / ours:.0f} times less",
    )


def variance():
    for name, (model, f) in (
        ("two exponentials", (on.Norta([st.expon()] * 2, 0.4), lambda x: x.sum(axis=1))),
        ("the activity network", network()),
    ):
        for method in ("sobol", "shifted"):
            results = [
                on.propagate(model, f, n=128, replicates=100, method=method, rng=seed)
                for seed in range(20)
            ]
            ours, plain = np.mean(
                [[each.standard_error**2, each.std**2 / 12_800] for each in results], axis=0
            )
            yield (
                f"`{method}` on {name}",
                f"variance {ours:.2g}",
                f"Monte Carlo, {plain:.2g}",
                f"{plain / ours:.0f} times less",
            )


def costly(point):
    """About five milliseconds of plain Python."""
    return sum(k * k for k in range(100_000)) * 0 + point.sum()


def workers():
    from distributed import Client, LocalCluster

    model = network()[0]

    def run(executor):
        return best(
            lambda: on.propagate(model, costly, n=32, rng=0, vectorized=False, executor=executor), 1
        )[0]

    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        # In turns, so that a change in the machine's speed reaches all three.
        serial, *times = np.min(
            [[run(each) for each in (None, pool, client)] for _ in range(4)], axis=0
        )
    for name, time in zip(("processes", "Dask workers"), times):
        ratio = f"{serial / time:.2f} times faster"
        yield (
            f"1,024 costly calls on two {name}",
            seconds(time),
            f"serial, {seconds(serial)}",
            ratio,
        )


def gradient():
    model = on.Norta(*feasible_problem(20))
    limit = sum(law.mean() + 1.2 * law.std() for law in model.marginals)
    results = []
    form = best(lambda: results.append(on.reliability(model, lambda x: limit - x.sum(axis=1))), 5)[
        0
    ]
    ours = best(lambda: results.pop().correlation_gradient, 5)[0]
    yield (
        "all of dβ/dρ at d = 20",
        seconds(ours),
        f"one FORM run of a cheap g, {seconds(form)}",
        f"{form / ours:.0f} times faster",
    )


CASES = [sampler, kernel_estimate, streaming, halton, variance, workers, gradient]
