"""The TOML model file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ot_norta as on

# Stored as users have it. It must go on reading the same in every release.
VERSION_ONE = Path(__file__).with_name("version1") / "model.toml"
SMALL = """version = 1
[marginals]
R = { family = "normal", mean = 5, std = 1 }
S = { low = 1, mode = 2, high = 4 }
"""


def test_version_one():
    content = on.read_model(VERSION_ONE)
    model = content.model
    assert model.names == ("R", "wind speed", "count", "cost", "share", "depth", "gamma")
    assert_allclose(
        [law.mean() for law in model.marginals], [5, 3 + 2 * np.euler_gamma, 4, 4, 0.3, 2.5, 9.81]
    )
    assert (model.measure, model.target[0, 1], model.target[2, 3], model.target[0, 2]) == (
        "spearman",
        0.4,
        -0.25,
        0,
    )
    assert_allclose(
        content.limit_state([1, 2, 3, 4, 5, 6, 7])[0], 1e3 * 1 - 2**2 / 7 + np.sqrt(4) - np.pi
    )
    assert on.Norta.from_file(str(VERSION_ONE)).names == model.names


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_matrix_file_and_windows_text(tmp_path, encoding):
    (tmp_path / "r.csv").write_text(";s;r\ns;1\nr;0,3;1\n")
    (tmp_path / "model.toml").write_text(
        SMALL + '[correlation]\nfile = "r.csv"\n', encoding, newline="\r\n"
    )
    assert on.Norta.from_file(tmp_path / "model.toml").target[0, 1] == 0.3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL.replace("std", "sd"), r"\[marginals.R\].*'sd'.*Did you mean 'std'"),
        (SMALL.replace("normal", "nromal"), "Did you mean 'normal'"),
        (SMALL.replace("marginals", "marginal"), "Did you mean 'marginals'"),
        (SMALL.replace(", high = 4", ""), "lacks 'high'"),
        (SMALL.replace("mean = 5", 'mean = "5"'), "mean='5' must be a finite number"),
        (SMALL.replace("mean = 5", "mean = 5,5"), "not valid TOML.*line 3"),
        (SMALL.replace("mean = 5, std = 1", "parameters = { mu = 5 }"), "'mu'.*'loc', 'scale'"),
        (SMALL.replace("mean = 5, std = 1", "loc = 5"), "go in parameters"),
        (SMALL.replace('"normal", mean = 5, std = 1', '"describe", parameters = {}'), "not known"),
        (SMALL.replace("version = 1", "version = 2"), "upgrade"),
        (SMALL.replace("version = 1", ""), "Add version = 1"),
        (SMALL + '[correlation]\npairs = [["R", "T", 0.5]]', "'T'.*not a variable"),
        (SMALL + '[correlation]\npairs = ["R", "S", 0.5]', "Write each as"),
        (SMALL + '[correlation]\npairs = [["R", "S", 0.5], ["R", "S", 0.6]]', "two values"),
        (SMALL + '[correlation]\nmesure = "kendall"', "Did you mean 'measure'"),
        (SMALL + '[correlation]\nfile = "absent.csv"', "absent.csv.*cannot be read"),
        (SMALL + '[limit_state]\nformula = "R - s"', "'s' is not a variable. Did you mean 'S'"),
        (SMALL + '[limit_state]\nformula = "R - (S"', "cannot read"),
        (SMALL + '[limit_state]\nformula = "R - 1,5 * S"', "decimal comma"),
        (SMALL + '[limit_state]\nformula = "while (R > 0) R"', "'while' is not a variable"),
        (SMALL + "[limit_state]\nformula = \"__import__('os').getcwd()\"", "not a variable"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(on.NortaError, match=f"model.toml: .*{message}"):
        on.Norta.from_file(tmp_path / "model.toml")


def test_a_condition_is_no_limit_state(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(SMALL + '[limit_state]\nformula = "R < S"')
    with pytest.raises(on.NortaError, match="is a condition"):
        on.read_model(path)
    for formula in ("if(R > 4, R - S, 0)", "R > 4 ? R - S : 0"):
        path.write_text(SMALL + f'[limit_state]\nformula = "{formula}"')
        assert on.read_model(path).limit_state([5, 2])[0] == 3


def test_a_data_file_is_read_once_for_all_its_columns(tmp_path, monkeypatch):
    (tmp_path / "d.csv").write_text("a,b\n1,10\n3,50\n")
    columns = "".join(f'{name} = {{ data = "d.csv", column = "{name}" }}\n' for name in "ab")
    (tmp_path / "model.toml").write_text(f"version = 1\n[marginals]\n{columns}")
    reads = []
    monkeypatch.setattr(
        "ot_norta.files.grid.read_bytes", lambda path: reads.append(path) or path.read_bytes()
    )
    means = [law.mean() for law in on.Norta.from_file(tmp_path / "model.toml").marginals]
    assert means == pytest.approx([2, 30])
    assert reads == [tmp_path / "d.csv"]
