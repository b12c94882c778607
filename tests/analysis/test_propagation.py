"""Propagation, chaos expansions, and the running of users' functions."""

import math
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import openturns as ot
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose, assert_array_equal

import ot_norta as on
from tests.cases import network

PAIR = on.Norta([st.expon()] * 2, 0.4)
total = partial(np.sum, axis=1)


def variance_reduction(model, f, method):
    results = [
        on.propagate(model, f, n=128, replicates=100, method=method, rng=seed) for seed in range(6)
    ]
    return np.mean([each.mean for each in results]), np.mean(
        [each.std**2 / 12800 for each in results]
    ) / np.mean([each.standard_error**2 for each in results])


@pytest.mark.parametrize(
    ("problem", "mean", "slack", "published", "least"),
    [((PAIR, total), 2, 0.007, 18, 100), (network(), 26.52, 0.09, 11, 40)],
)
def test_the_examples_of_henderson_chiera_and_cooke(problem, mean, slack, published, least):
    estimate, gain = variance_reduction(*problem, "shifted")
    assert_allclose(estimate, mean, atol=slack)
    assert_allclose(gain, published, rtol=0.25)
    assert variance_reduction(*problem, "sobol")[1] >= least


@pytest.mark.parametrize("method", ["sobol", "shifted", "lhs", "random"])
def test_intervals_cover_the_truth(method):
    # The product of the two is lognormal.
    model, truth = on.Norta.from_gaussian([st.lognorm(0.2)] * 2, 0.5), st.lognorm(np.sqrt(0.12))
    hits = []
    for seed in range(400):
        result = on.propagate(model, partial(np.prod, axis=1), n=32, method=method, rng=seed)
        intervals = (
            result.interval,
            result.std_interval,
            result.quantile_interval(0.8),
            result.exceedance_interval(1.3),
        )
        hits.append(
            [
                low <= value <= high
                for (low, high), value in zip(
                    intervals, (truth.mean(), truth.std(), truth.ppf(0.8), truth.sf(1.3))
                )
            ]
        )
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.03)


def test_several_outputs():
    result = on.propagate(
        on.Norta([st.norm()] * 2, 0.5),
        lambda x: np.column_stack([x.sum(axis=1), 5 + x[:, 0] - x[:, 1]]),
        rng=0,
    )
    laws = st.norm([0, 5], [np.sqrt(3), 1])
    assert_allclose([result.mean, result.std], [laws.mean(), laws.std()], atol=0.01)
    assert_allclose(result.quantile([0.1, 0.5, 0.9]), laws.ppf([[0.1], [0.5], [0.9]]), atol=0.03)
    assert_allclose(result.exceedance([1, 4]), laws.sf([1, 4]), atol=0.005)
    assert result.outputs.shape == result.inputs.shape == (result.calls, 2)
    assert_array_equal(result.outputs[:, 0], result.inputs.sum(axis=1))
    assert "95% interval" in repr(result)


def test_nothing_is_claimed_beyond_the_sample():
    result = on.propagate(PAIR, total, n=32, rng=0)
    assert result.exceedance(100) == 0
    assert_allclose(result.exceedance_interval(100), [0, 1 - 0.025 ** (1 / 1024)])
    assert result.quantile_interval(0.9999)[1] == np.inf
    with pytest.warns(on.AccuracyWarning, match="beyond the quantile"):
        result.quantile(0.9999)


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_running_to_a_precision(method):
    result = on.propagate(PAIR, total, n=16, rtol=2e-3, method=method, rng=0)
    assert result.calls > 512
    assert result.interval[1] - result.mean <= 2e-3 * result.mean
    assert_allclose(result.mean, 2, rtol=4e-3)
    with pytest.warns(on.AccuracyWarning, match="not reached"):
        assert on.propagate(PAIR, total, atol=1e-9, max_calls=40_000, rng=0).calls <= 40_000


@pytest.mark.parametrize("d", [2, 3, 4, 8])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: x[0] + x[1],
        lambda x: np.array([x[0], x[1]]),
        np.sum,
        lambda x: math.exp(x[0]),
        lambda x: sum(x),
    ],
)
def test_a_function_of_one_point_is_never_misread(d, f):
    model = on.Norta([st.norm()] * d, 0)
    for n, options in ((d, {}), (d, {"batch_size": d}), (1, {})):
        if f is np.sum and d == 2:  # all batches have one row, for which it is right
            result = on.propagate(model, f, n=n, replicates=d, **options)
            assert_array_equal(result.outputs, result.inputs.sum(axis=1))
            continue
        with pytest.raises(on.ModelError, match="vectorized=False"):
            on.propagate(model, f, n=n, replicates=d, **options)
    result = on.propagate(model, f, n=d, replicates=d, vectorized=False, rng=0)
    assert_array_equal(result.outputs, [f(point) for point in result.inputs])


def raising(x):
    if (x[..., 0] > 5).any():
        raise RuntimeError("mesh failed")
    return x.sum(axis=-1)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor])
@pytest.mark.parametrize(
    ("f", "vectorized", "message"),
    [
        (raising, True, "mesh failed"),
        (raising, False, "mesh failed"),
        (lambda x: np.where(x[:, 0] > 5, np.nan, x.sum(axis=1)), True, "NaN"),
    ],
)
def test_a_failure_names_its_row_and_keeps_the_work_done(f, vectorized, message, executor):
    inputs = on.propagate(PAIR, total, n=64, rng=0).inputs
    row = int(np.argmax(inputs[:, 0] > 5))
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.raises(on.ModelError, match=f"input row {row} .*X0 = .*{message}") as caught,
    ):
        on.propagate(PAIR, f, n=64, rng=0, vectorized=vectorized, executor=executor and pool)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.row == row > 0
    assert_array_equal(error.point, inputs[row])
    assert_array_equal(error.inputs[:row], inputs[:row])
    assert_array_equal(error.outputs, error.inputs.sum(axis=1))


def test_a_function_cannot_spoil_the_inputs_and_openturns_names_are_matched():
    def spoiling(x):
        x *= 0
        return x[:, 0]

    assert on.propagate(PAIR, spoiling, n=8, rng=0).inputs.all()
    model = on.Norta({"R": st.norm(5), "S": st.norm(2)}, 0)
    assert_allclose(
        on.propagate(model, ot.SymbolicFunction(["S", "R"], ["R - S"]), rng=0).mean, 3, atol=0.01
    )


def all_analyses(executor):
    first = operator.itemgetter((slice(None), 0))
    return np.concatenate(
        [
            on.propagate(PAIR, total, n=16, rng=0, executor=executor).outputs,
            on.sensitivity(PAIR, total, n=32, rng=0, executor=executor, batch_size=8).shapley,
            [on.chaos(PAIR, total, rng=0, executor=executor).variance],
            [on.reliability(on.Norta([st.norm(2), st.norm()], 0.3), first, executor=executor).beta],
        ]
    )


def test_a_process_pool_gives_the_same_results():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(all_analyses(pool), all_analyses(None))
        with pytest.raises(on.ModelError, match="must pickle"):
            on.propagate(PAIR, lambda x: x[:, 0], n=2, executor=pool)


def test_a_dask_cluster_gives_the_same_results():
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert_array_equal(all_analyses(client.get_executor()), all_analyses(None))
        with pytest.raises(on.ModelError, match="NaN"):
            on.propagate(PAIR, lambda x: x[:, 0] * np.nan, n=2, executor=client)


@pytest.mark.parametrize("backend", ["openturns", "chaospy"])
def test_chaos_on_ten_correlated_inputs(backend):
    model = on.Norta([st.lognorm(0.2)] * 10, 0.4)
    law = st.lognorm(0.2)
    surrogate = on.chaos(model, total, degree=3, backend=backend, rng=0)
    assert surrogate.terms == 286
    assert_allclose(
        [surrogate.mean, surrogate.variance], [10 * law.mean(), 46 * law.var()], rtol=2e-4
    )
    x = model.sample(2000, rng=1)
    assert_allclose(
        np.mean((surrogate(x) - total(x)) ** 2) / total(x).var(),
        surrogate.validation_error,
        rtol=0.7,
    )
    assert surrogate.validation_error < 1e-5
    assert_allclose(surrogate(x[0]), x[0].sum(), rtol=1e-3)
    own = (
        surrogate.result.getMetaModel()(x[0])[0]
        if backend == "openturns"
        else surrogate.result(*model.to_standard(x[0]))
    )
    assert_allclose(own, surrogate(x[0]))


@pytest.mark.parametrize("backend", ["openturns", "chaospy"])
def test_chaos_is_exact_for_polynomials_and_says_when_it_is_poor(backend):
    model = on.Norta([st.norm()] * 3, 0.5)
    surrogate = on.chaos(
        model,
        lambda x: np.column_stack([x[:, 0] * x[:, 1], x[:, 0], 0 * x[:, 0]]),
        degree=2,
        backend=backend,
        rng=0,
    )
    assert_allclose([surrogate.mean, surrogate.variance], [[0.5, 0, 0], [1.25, 1, 0]], atol=1e-12)
    assert_allclose(surrogate([[2, 3, 4]]), [[6, 2, 0]], atol=1e-10)
    with pytest.warns(on.AccuracyWarning, match="validation error"):
        on.chaos(model, lambda x: np.sin(5 * x[:, 0]), backend=backend, rng=0)
    with pytest.raises(on.NortaError, match="'X0' has atoms"):
        on.chaos(on.Norta([st.poisson(2), st.norm()], 0), total, backend=backend)


def test_moments_of_an_output_with_no_variance_come_with_a_warning():
    model = on.Norta([st.cauchy(), st.lognorm(1)], 0.3, measure="spearman")
    for seed in range(5):
        result = on.propagate(model, lambda x: x[:, 0], rng=seed)
        assert_allclose(result.quantile(0.75), 1, atol=0.02)
        for name in ("mean", "interval", "standard_error", "std", "std_interval"):
            with pytest.warns(on.AccuracyWarning, match="variance may be infinite"):
                getattr(result, name)
        assert_allclose(
            on.propagate(model, lambda x: x[:, 1], rng=seed).mean, np.exp(0.5), rtol=0.02
        )
        assert on.propagate(model, lambda x: x[:, 1] > 30, rng=seed).mean < 2e-3


def test_a_function_of_one_point_that_keeps_the_shape_of_a_batch_is_noticed():
    model = on.Norta([st.gamma(2), st.gamma(3)], 0)
    with pytest.warns(on.AccuracyWarning, match="mixes the rows"):
        on.propagate(model, lambda x: x / x.sum(), rng=0)
    shares = on.propagate(model, lambda x: x / x.sum(axis=1, keepdims=True), rng=0)
    assert_allclose(shares.mean, [0.4, 0.6], atol=1e-3)  # a Dirichlet law
