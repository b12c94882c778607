"""Each picture shows the numbers that it was given."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

import ot_norta as on
from tests.cases import lognormal_r, symmetric

MODEL = on.Norta({"$a^": st.norm(5), "b$": st.norm(2)}, 0.3)


def margin(x):
    return x[:, 0] - x[:, 1]


@pytest.fixture(autouse=True)
def drawn():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_correlation_map():
    _, ax = plt.subplots()
    assert (
        on.plot.correlation_map(on.correlation_map(st.lognorm(1), st.lognorm(2)), 0.3, ax=ax) is ax
    )
    for z, r in (ax.lines[1].get_data(), ax.lines[2].get_xydata()[1]):
        assert_allclose(r, lognormal_r(z, 1, 2), atol=1e-9)


def test_scatter_matrix():
    x = MODEL.sample(200, method="matched", rng=0)
    axes = on.plot.scatter_matrix(x, MODEL.names)
    assert_allclose(axes[1, 0].lines[0].get_xydata(), x)
    assert axes[0, 1].texts[0].get_text() == "r = 0.30"


def test_repair():
    with pytest.warns(on.RepairWarning):
        model = on.Norta([st.norm()] * 3, symmetric([0.9, 0.5], [0.9]), repair="always")
    assert_allclose(
        on.plot.repair(model).images[0].get_array()[0], [0, -0.029156, 0.016740], atol=1e-5
    )


def test_polynomial_fit():
    ax = on.plot.polynomial_fit(on.PolynomialNormalTransform.fit(st.lognorm(0.3)), st.lognorm(0.3))
    for line in ax.lines:
        assert_allclose(line.get_ydata(), np.exp(0.3 * line.get_xdata()), rtol=1e-3)


def test_results():
    result = on.propagate(MODEL, margin, rng=0)
    assert_allclose(
        on.plot.convergence(result).lines[0].get_xydata()[-1],
        [result.calls, np.ptp(result.interval) / 2],
    )
    r, beta = (
        on.plot.sweep(on.sweep(MODEL, margin, {MODEL.names: [0.5, 0]}, statistic="beta"))
        .lines[0]
        .get_data()
    )
    assert_allclose(beta, 3 / np.sqrt(2 - 2 * r))
    table = on.compare_copulas(MODEL, margin, families=["gaussian", "frank"], rng=0)
    assert_allclose(on.plot.copulas(table).lines[0].get_xdata(), sorted(table.values))
    bars = on.plot.sensitivity(on.sensitivity(MODEL, margin, rng=0)).patches
    assert_allclose(
        [bar.get_width() for bar in bars], [0.5, 0.5, 0.35, 0.35, 0.65, 0.65], atol=0.01
    )


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"ot-norta\[plot\]"):
        on.plot.repair(MODEL)


def test_importance_factors():
    model = on.Norta({"R": st.norm(20, 3), "S": st.norm(10, 4)}, 0)
    ax = on.plot.importance_factors(on.reliability(model, margin))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["S", "R"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.36, 0.64])
    with pytest.raises(on.NortaError, match="no design point"):
        on.plot.importance_factors(on.reliability(model, margin, method="subset", rng=0))


@pytest.mark.parametrize("g", [None, margin])
def test_limit_surface(g):
    result = on.reliability(MODEL, margin)
    ax = on.plot.limit_surface(result, g)
    assert_allclose(ax.lines[0].get_xydata(), [[3.5, 3.5]], atol=1e-6)
    [contour] = [each for each in ax.collections if not each.filled]
    assert_allclose(*contour.get_paths()[0].vertices.T, atol=1e-6)


def test_limit_surface_shows_every_design_point_and_component():
    normals = on.Norta([st.norm()] * 3, 0)
    functions = {"sway": lambda x: 3 - np.abs(x[:, 0]), "sag": lambda x: 2 - x[:, 2]}
    result = on.reliability(normals, functions, system="series", method="auto", rng=0)
    sway, sag = on.plot.limit_surface(result, functions, pair=(0, 2), grid=5).lines
    assert_allclose(np.sort(sway.get_xdata()), [-3, 3], atol=1e-4)
    assert_allclose(sag.get_xydata(), [[0, 2]], atol=1e-4)


@pytest.mark.parametrize("statistic", ["probability", "beta"])
def test_the_copulas_are_drawn_within_their_bounds(statistic):
    table = on.compare_copulas(MODEL, margin, statistic=statistic, families=["gaussian"], rng=0)
    ax = on.plot.copulas(table, on.failure_bounds(MODEL, margin))
    assert ax.get_yticklabels()[-1].get_text() == "any copula"
    band = ax.collections[-1].get_segments()[0][:, 0]
    assert band.min() < table["gaussian"] < band.max()
    # Makarov's bound for R - S, with unit normals three apart.
    worst = 2 * st.norm.cdf(-1.5)
    assert_allclose(band[1], worst if statistic == "probability" else st.norm.isf(worst), rtol=1e-3)
