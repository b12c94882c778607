"""The command line."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ot_norta as on
from ot_norta.cli import main

CALREL = Path(__file__).parents[2] / "examples" / "calrel.toml"


def test_solve_and_reliability(run):
    assert "0.206717" in run("solve", CALREL).out
    assert_allclose(
        json.loads(run("solve", CALREL, "--json").out)["gaussian"][0],
        [1, 0.304140, 0.206717],
        atol=1e-6,
    )
    assert "beta 1.77277" in run("reliability", CALREL).out
    assert_allclose(
        json.loads(run("reliability", CALREL, "--json").out)["design_point"]["X1"],
        631.97,
        rtol=5e-5,
    )
    assert (
        json.loads(
            run(
                "reliability", CALREL, "--json", "--method", "monte-carlo", "-n", "1e4", "--seed", 1
            ).out
        )["calls"]
        == 10_000
    )


@pytest.mark.parametrize("method", ["random", "sobol", "matched"])
def test_sample_reads_back_to_the_last_bit(run, method):
    run("sample", CALREL, "-n", 100, "--seed", 3, "--method", method, "-o", "draws.csv")
    table = on.read_table("draws.csv")
    assert table.names == ("X1", "X2", "X3")
    assert_array_equal(table, on.Norta.from_file(CALREL).sample(100, method=method, rng=3))


def test_reorder_and_repair(run):
    run("sample", CALREL, "-n", 200, "--seed", 0, "-o", "draws.csv")
    Path("r.csv").write_text(",x3,x2,x1\nx3,1\nx2,.9,1\nx1,.5,.9,1\n")
    assert "moved from 0.9 to 0.870844" in run("repair", "r.csv", "-o", "valid.csv").err
    assert_allclose(on.read_correlation("valid.csv").matrix[0], [1, 0.870844, 0.516740], atol=1e-6)
    Path("r.csv").write_text(",x3,x2,x1\nx3,1\nx2,-.4,1\nx1,.5,0,1\n")
    x = np.loadtxt(
        io.StringIO(run("reorder", "draws.csv", "r.csv", "--seed", 1).out),
        delimiter=",",
        skiprows=1,
    )
    assert_allclose(np.corrcoef(x.T)[2], [0.5, -0.4, 1], atol=1e-4)
    assert (
        "warning: The target matrix is not" in run("repair", CALREL.with_name("satellite.toml")).err
    )


def test_names_stay_text(run):
    names = ["=SUM(A1)", "-x", "a,b", "c;=1", "<i>"]
    Path("m.toml").write_text(
        "version = 1\n[marginals]\n"
        + "".join(f'"{name}" = {{ low = 0, mode = 1, high = 2 }}\n' for name in names)
    )
    run("sample", "m.toml", "-n", 5, "-o", "draws.csv")
    run("repair", "m.toml", "-o", "r.csv")
    assert next(csv.reader(Path("draws.csv").read_text().splitlines())) == [
        "'=SUM(A1)",
        "'-x",
        *names[2:],
    ]
    assert list(on.read_table("draws.csv")) == list(on.read_correlation("r.csv").names) == names


def test_a_failed_run_leaves_the_old_file(run, monkeypatch):
    def breaking(*_, **__):
        yield np.ones((2, 3))
        raise KeyboardInterrupt

    Path("draws.csv").write_text("old")
    monkeypatch.setattr(on.Norta, "iter_samples", breaking)
    run("sample", CALREL, "-o", "draws.csv", status=130)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("draws.csv", "old")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "absent.toml"], "cannot be read"),
        (["solve", "."], "cannot be read"),
        (["sample", CALREL, "-n", 0], "at least 1"),
        (["sample", CALREL, "-o", "no/folder.csv"], "cannot be written"),
        (["sample", CALREL, "-o", "draws.xlsx"], "not written"),
        (["solve", CALREL.with_name("satellite.toml"), "--repair", "never"], "contradict"),
    ],
)
def test_a_mistake_gives_one_line(run, words, message):
    (line,) = run(*words, status=1).err.splitlines()
    assert line.startswith("ot-norta: error:")
    assert message in line


def test_a_missing_extra_is_named(run, monkeypatch):
    Path("r.xlsx").write_bytes(b"PK\x03\x04")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "ot-norta[files]" in run("repair", "r.xlsx", status=1).err


@pytest.mark.parametrize("command", ["solve", "sample", "reorder", "repair", "reliability"])
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"Example: ot-norta {command}" in capsys.readouterr().out


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(run, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("ot_norta.support.progress.DELAY", 0)
    monkeypatch.setattr(sys, "stderr", screen)
    run("sample", CALREL, "-o", "draws.csv")
    run("repair", CALREL.with_name("satellite.toml"))
    run("reliability", CALREL)
    assert [word in screen.getvalue() for word in ("Sampling", "Repairing", "Evaluating")] == [
        terminal
    ] * 3
