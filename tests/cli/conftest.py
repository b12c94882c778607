import json
from pathlib import Path

import pytest

from ot_norta.cli import main

MODEL = """version = 1
[marginals]
R = { family = "normal", mean = 5, std = 1 }
S = { family = "normal", mean = 2, std = 1 }
[limit_state]
formula = "R - S"
[outputs]
total = "R + S"
load = "2 * S"
[correlation]
pairs = [["R", "S", 0.5]]
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        outcome = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert outcome == status, printed.err
        return printed

    return call


@pytest.fixture
def run_json(run):
    """Writes m.toml, in which R - S is N(3, 1) and R + S is N(7, 3). Gives the command's JSON."""
    Path("m.toml").write_text(MODEL)

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda *words: json.loads(run(*words, "--json").out, parse_constant=refuse)
