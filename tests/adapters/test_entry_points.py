"""A new framework costs one package, which the core finds by its entry point."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import scipy.stats as st

import ot_norta as on
from ot_norta import frameworks
from tests.adapters.toy_framework import Bell, ToyAdapter

PROGRAM = """
import math
import ot_norta as on
import scipy.stats as st
from toy_framework import Bell, Bells, Difference

R, S = Bell(5, 1, "R"), Bell(2, 1, "S")

# Its laws mix with others, and bring their names.
assert on.Norta([R, S], 0.5).names == ("R", "S")
mixed = on.Norta([R, st.uniform()], 0.5)
assert math.isclose(mixed.gaussian_correlation[0, 1], 0.5 * math.sqrt(math.pi / 3))

# Its joint is a model, and its function's inputs are matched by name.
result = on.reliability(Bells(S, R, 0.5), Difference(("R", "S")))
assert math.isclose(result.beta, 3, rel_tol=1e-6)

# Models go back to it.
assert on.Norta([st.norm(5, 1), S], 0.5).export("toy") == Bells(Bell(5, 1), Bell(2, 1), 0.5)
print("done")
"""


def install(folder, name, target):
    """What pip leaves for a package that names an adapter."""
    record = folder / f"{name}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[ot_norta.adapters]\n{name} = {target}\n")


def test_an_installed_adapter_is_used_and_a_broken_one_is_reported(tmp_path):
    shutil.copy(Path(__file__).with_name("toy_framework.py"), tmp_path)
    install(tmp_path, "toy", "toy_framework:ADAPTER")
    install(tmp_path, "broken", "no_such_module:ADAPTER")
    search_path = os.pathsep.join([str(tmp_path), *sys.path])
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env={**os.environ, "PYTHONPATH": search_path},
        capture_output=True,
        text=True,
    )
    assert run.stdout == "done\n", run.stderr
    assert "The adapter 'broken' (no_such_module:ADAPTER) cannot be loaded" in run.stderr


def test_an_unknown_framework_is_refused():
    with pytest.raises(on.NortaError, match="framework='openturn' is not known.*'openturns'"):
        on.from_moments("normal", 0, 1).export("openturn")


def test_an_adapter_may_hand_over_to_another_but_not_to_itself(monkeypatch):
    adapter = ToyAdapter()
    monkeypatch.setattr(frameworks, "_installed", lambda: {"toy": adapter})
    adapter.read_marginal = lambda bell: st.norm(bell.center, bell.width)
    assert on.Norta([Bell(5, 1), Bell(2, 1)], 0.5).marginals[0].mean() == 5
    adapter.read_marginal = lambda bell: bell
    with pytest.raises(on.NortaError, match="read_marginal returned a Bell"):
        on.Norta([Bell(5, 1), Bell(2, 1)], 0.5)
