"""``ot-norta reliability``, on planes in independent normal variables, where all is closed form."""

import json
from pathlib import Path

import pytest
from scipy.stats import norm

FILE = """version = 1
title = "Two bars"
[marginals]
R = { family = "normal", mean = 14, std = 3, unit = "kN" }
S = { family = "normal", mean = 4, std = 4 }
T = { family = "normal", mean = 0, std = 1 }
[limit_states]
a = "R - S"
"b c" = "1.5 - T"
"""
# β is 10 / 5 for the first, and 1.5 for the second. They share no variable.
A, B = norm.sf(2), norm.sf(1.5)


@pytest.fixture
def analyse(run):
    Path("m.toml").write_text(FILE + 'system = "series"')
    return lambda *words: json.loads(run("reliability", "m.toml", "--json", *words).out)


def test_one_limit_state(analyse, run):
    result = analyse("--limit-state", "A")
    assert (result["route"], result["components"], result["system"]) == ("form", None, None)
    assert (result["title"], result["units"]) == ("Two bars", {"R": "kN"})
    assert result["alpha"] == pytest.approx({"R": 0.6, "S": -0.8, "T": 0}, abs=1e-5)
    # β = (μR - μS) / √(σR² + σS²)
    assert result["mean_gradient"] == pytest.approx({"R": 0.2, "S": -0.2, "T": 0}, abs=1e-5)
    assert result["std_gradient"] == pytest.approx({"R": -0.24, "S": -0.32, "T": 0}, abs=1e-5)

    lines = run("reliability", "m.toml", "--limit-state", "a").out.splitlines()
    assert lines[0] == "Two bars"
    (row,) = [line.split()[2:] for line in lines if line.startswith("R [kN]")]
    assert [float(cell) for cell in row] == pytest.approx([10.4, 0.6, 0.2, -0.24], abs=1e-4)
    (pair,) = [line for line in lines if line.startswith("R, S")]
    assert float(pair.split()[-1]) == pytest.approx(10 * 12 / 5**3, abs=1e-4)


def test_the_file_s_system(analyse, run):
    result = analyse()
    assert result["probability"] == pytest.approx(A + B - A * B, rel=1e-4)
    assert result["bounds"] == pytest.approx([A + B - A * B] * 2, rel=1e-4)
    betas = {name: each["beta"] for name, each in result["components"].items()}
    assert betas == pytest.approx({"a": 2, "b c": 1.5}, abs=1e-5)
    assert result["component_correlation"][0] == pytest.approx([1, 0], abs=1e-6)
    text = run("reliability", "m.toml").out
    assert all(words in text for words in ("first-order bounds", "Component 'b c'", "a, b c"))


@pytest.mark.parametrize(
    ("system", "probability"),
    [("Parallel", A * B), ("a + b_c", A * B), ("a,b c", A + B - A * B), ('[["a","b c"]]', A * B)],
)
def test_the_system_flag(analyse, system, probability):
    assert analyse("--system", system)["probability"] == pytest.approx(probability, rel=1e-3)


def test_a_simulation_stops_at_its_precision(analyse):
    result = analyse("--method", "AUTO", "--cov", 0.01, "--seed", 1)
    assert result["method"] == "auto"
    assert result["route"] in ("monte-carlo", "importance")
    assert 0.005 < result["standard_error"] / result["probability"] <= 0.01
    assert abs(result["probability"] - (A + B - A * B)) < 3 * result["standard_error"]


def test_the_checks_can_be_turned_off(analyse):
    checked = analyse("--limit-state", "a")
    unchecked = analyse("--limit-state", "a", "--no-checks")
    assert unchecked["calls"] < checked["calls"] - 16
    assert unchecked["beta"] == pytest.approx(2)


def test_a_rounded_limit_state_needs_a_wider_step(run):
    Path("m.toml").write_text(FILE.replace('"R - S"', '"rint(1000 * (R - S)) / 1000"'))
    words = ["reliability", "m.toml", "--limit-state", "a", "--json", "--step", 0.05]
    result = json.loads(run(*words).out)
    assert result["beta"] == pytest.approx(2, abs=1e-3)
    assert result["alpha"]["R"] == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give --system series"),
        (["--system", "serial"], "Did you mean 'series'"),
        (["--system", "a"], "leaves out 'b c'"),
        (["--system", "a+x,b c"], "no limit state 'x'"),
        (["--system", "[[0, 1]]"], "cut sets of names"),
        (["--limit-state", "x"], "Choose from 'a', 'b c'"),
        (["--system", "series", "--step", 2], "--step 2 must be"),
        (["--system", "series", "--method", "subset", "-n", 1e15], "of memory"),
    ],
)
def test_mistakes(run, words, message):
    Path("m.toml").write_text(FILE)
    assert message in run("reliability", "m.toml", *words, status=1).err
