"""``ot-norta propagate`` and ``ot-norta sensitivity``, on sums of normal variables."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.stats as st

# Of S alone, at a correlation r with R, the Shapley effect of R is r² / 2.
OF_S = [0.125, 0.875]
THREE = """version = 1
[marginals]
a = { family = "normal", mean = 0, std = 1 }
b = { family = "normal", mean = 0, std = 1 }
c = { family = "normal", mean = 0, std = 1 }
[correlation]
pairs = [["b", "c", -0.3]]
[limit_state]
formula = "4 - a - b - c"
"""


def test_statistics_with_their_intervals(run, run_json):
    words = ["--quantiles", "0.1,99%", "--exceedance", 6, "--seed", 0, "--confidence", 0.999]
    result = run_json("propagate", "m.toml", *words)
    assert list(result["outputs"]) == ["total", "load"]
    for found, law in zip(result["outputs"].values(), [st.norm(7, 3**0.5), st.norm(4, 2)]):
        intervals = [found["interval"], found["std_interval"]]
        intervals += [each["interval"] for each in found["quantiles"] + found["exceedances"]]
        truths = [law.mean(), law.std(), *law.ppf([0.1, 0.99]), law.sf(6)]
        for (low, high), truth in zip(intervals, truths, strict=True):
            assert low < truth < high < low + 0.05 * truth

    lines = run("propagate", "m.toml", "--response", "G", "--seed", 0).out.splitlines()
    (row,) = [line.split() for line in lines if line.startswith("95% quantile")]
    assert float(row[2]) == pytest.approx(3 + st.norm.ppf(0.95), abs=0.02)


def test_a_formula_is_run_to_a_precision(run_json):
    words = ["--formula", "R * S", "-n", 8, "--atol", 0.01, "--seed", 0]
    found = run_json("propagate", "m.toml", *words)["outputs"]["R * S"]
    assert found["mean"] == pytest.approx(5 * 2 + 0.5, abs=0.02)
    assert np.ptp(found["interval"]) <= 0.02


def test_the_effects_in_a_model(run, run_json):
    result = run_json("sensitivity", "m.toml", "--response", "load", "--seed", 0, "-n", 4096)
    assert result["shapley"] == pytest.approx(OF_S, abs=0.01)
    assert result["first_order"] == pytest.approx([0.25, 1], abs=0.01)
    assert result["total"] == pytest.approx([0, 0.75], abs=0.01)
    assert "Choose one with --response" in run("sensitivity", "m.toml", status=1).err


def test_groups_and_failure(run, run_json):
    Path("t.toml").write_text(THREE)
    grouped = run_json("sensitivity", "t.toml", "--group", "pair=B, c", "--seed", 0, "-n", 4096)
    assert grouped["names"] == ["pair", "a"]
    assert grouped["shapley"] == pytest.approx([1.4 / 2.4, 1 / 2.4], abs=0.01)

    # The closed form of Il Idrissi, Chabridon and Iooss (2021).
    failure = run_json("sensitivity", "t.toml", "--failure", "--seed", 0)
    assert failure["shapley"] == pytest.approx([0.356643, 0.321679, 0.321679], abs=0.02)
    assert failure["probability"] == pytest.approx(st.norm.sf(4 / 2.4**0.5), rel=0.05)


@pytest.fixture
def table(run):
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 2000)
    columns = np.column_stack([x, 2 * x[:, 1]])
    np.savetxt("runs.csv", columns, delimiter=";", header="R;S;y", comments="")
    return Path("runs.csv")


def test_a_table_of_runs(run, run_json, table, monkeypatch):
    assert "The output is the last column, 'y'" in run("sensitivity", table).err
    result = run_json("sensitivity", table)
    assert (result["names"], result["rows"], result["calls"]) == (["R", "S"], 2000, 0)
    assert result["shapley"] == pytest.approx(OF_S, abs=0.04)

    content = table.read_bytes() + b"0.5;0.5;\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    printed = run("sensitivity", "-", "--response", "S", "--columns", "R", "y")
    assert "The output is 'S', in 2,000 runs." in printed.out
    assert "1 of the 2,001 runs lack a finite value of 'y'" in printed.err
    assert "would replace the table" in run("sensitivity", table, "-o", table, status=1).err


def test_a_store_of_runs(run, run_json):
    run("propagate", "m.toml", "-n", 64, "--store", "runs", "--seed", 0)
    result = run_json("sensitivity", "runs")
    assert (result["output"], result["names"], result["rows"]) == ("load", ["R", "S"], 2048)
    assert result["shapley"] == pytest.approx(OF_S, abs=0.04)
    total = run_json("sensitivity", "runs", "--response", "total")
    assert total["shapley"] == pytest.approx([0.5, 0.5], abs=0.04)
    assert "only if the store's runs are draws" in run("sensitivity", "runs").err
    assert "replace the store" in run("sensitivity", "runs", "-o", "runs", status=1).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sensitivity", "runs.csv", "--failure"], "--failure needs a model file"),
        (["sensitivity", "runs.csv", "--copula", "frank"], "--copula needs a model file"),
        (["sensitivity", "m.toml", "--sheet", "a"], "--sheet is for a table"),
        (["sensitivity", "m.toml", "--system", "series"], "--system needs --failure"),
        (["propagate", "m.toml", "--quantiles", "95"], "not between 0 and 1"),
        (["propagate", "m.toml", "--timeout", "5"], "needs --command"),
        (["propagate", "m.toml", "--store-version", "2"], "needs --store"),
        (["reliability", "m.toml", "--fails-above", "2"], "needs --command"),
    ],
)
def test_no_flag_is_ignored(run, run_json, table, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        run(*words)
    assert message in capsys.readouterr().err
