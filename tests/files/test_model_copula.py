"""The model file's copula, its correlation from data, and its outputs."""

from pathlib import Path

import numpy as np
import pytest
import scipy.stats as st

import ot_norta as on

MARGINALS = """version = 1
[marginals]
a = { family = "normal", mean = 0, std = 1 }
b = { family = "gumbel", mean = 5, std = 1 }
c = { family = "normal", mean = 2, std = 1 }
"""
FILE = MARGINALS + '[correlation]\nmeasure = "kendall"\npairs = [["a", "b", 0.5]]\n'
FROM_DATA = MARGINALS + '[correlation]\nmeasure = "kendall"\ndata = "obs.csv"\n'


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(text, **overrides):
        Path("m.toml").write_text(text)
        return on.read_model("m.toml", **overrides)

    return call


@pytest.fixture
def observed(read):
    """Clayton's copula at θ = 2 by Marshall and Olkin's gamma frailty, in the columns x and b."""
    rng = np.random.default_rng(0)
    uniforms = (1 + rng.exponential(size=(600, 2)) / rng.gamma(1 / 2, size=(600, 1))) ** (-1 / 2)
    np.savetxt("obs.csv", uniforms, delimiter=",", header="x,B", comments="")
    return uniforms


# At τ = 1/2: θ = 1 / (1 - τ) for Gumbel, θ = 2 τ / (1 - τ) for Clayton, and ρ = sin(π τ / 2).
@pytest.mark.parametrize(
    ("text", "family", "parameter", "df"),
    [
        (FILE, "gaussian", 0.5**0.5, None),
        (FILE + 'copula = "GUMBEL"', "gumbel", 2, None),
        (FILE + 'copula = "Survival_Clayton"', "survival-clayton", 2, None),
        (FILE + 'copula = [["B", "a", "Clayton"]]', "clayton", 2, None),
        (FILE + 'copula = "student"', "student", 0.5**0.5, 4),
        ('copula = "student"\ndf = 2.5\n' + FILE, "student", 0.5**0.5, 2.5),
    ],
)
def test_families(read, text, family, parameter, df):
    report = read(text).model.report
    assert (report["a", "b"].family, report.df) == (family, df)
    assert report["a", "b"].parameter == pytest.approx(parameter, abs=1e-6)


def test_arguments_override_the_file(read):
    text = FILE + 'copula = "student"\ndf = 3'
    assert read(text, df=7).model.report.df == 7
    assert read(text, copula="frank").model.report.copula == "frank"
    with pytest.warns(UserWarning, match="df=3 has no effect"):
        read(FILE + "df = 3")


def test_a_correlation_and_a_family_from_data(read, observed):
    text = FROM_DATA.replace(
        'family = "normal", mean = 0, std = 1', 'data = "./obs.csv", column = "x"'
    )
    model = read(text + 'variables = ["b", "A"]\ncopula = "Auto"').model
    tau = st.kendalltau(*observed.T).statistic
    assert model.target[0].tolist() == pytest.approx([1, tau, 0])
    assert model.report.copula == model.report.ranking[0].family == "clayton"
    assert len(model.report.ranking) == 7


def test_outputs(read):
    content = read(FILE + '[outputs]\nsum = "a + b"\ncommand = { formula = "2 * c", unit = "m" }')
    assert {name: f([1, 2, 4])[0] for name, f in content.outputs.items()} == {
        "sum": 3,
        "command": 8,
    }
    assert content.limit_state is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE + 'copula = "gumbell"', "Did you mean 'gumbel'"),
        (FILE + 'copula = "auto"', 'data = "file.csv"'),
        (FILE + 'copula = ["a", "b", "gumbel"]', "Write the pairs as in"),
        (FILE + 'copula = [["a", "z", "gumbel"]]', "'z', which is not a variable"),
        (FILE + 'copula = [["a", "b", "frank"], ["a", "b", "gumbel"]]', "twice"),
        (FILE + 'copula = "student"\ndf = 0', "df=0 must be"),
        (FILE + 'family = "gumbel"', "Did you mean 'copula'"),
        (FILE.replace("0.5]", '0.5, "gumbel"]'), "a list of its own"),
        ('copula = "frank"\n' + FILE + 'copula = "frank"', "copula twice"),
        (MARGINALS + 'copula = "gumbel"', r"under \[correlation\]"),
        (FILE + '[limit_state]\nformula = "a"\ncopula = "gumbel"', r"under \[correlation\]"),
        (FILE + 'data = "obs.csv"', "both pairs and data"),
        (FROM_DATA, "no one column 'a'.*under variables"),
        (FROM_DATA + 'variables = ["b"]', "two or more"),
    ],
)
def test_mistakes(read, observed, text, message):
    with pytest.raises(on.NortaError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        'command = "ccx job"\n' + FILE,
        MARGINALS + 'command = "ccx job"',
        FILE + '[solver]\nname = "ccx"',
        FILE + '[limit_state]\ncommand = ["ccx", "job"]\ntemplate = "job.inp"',
        FILE + '[limit_states]\ncommand = "ccx job"',
        FILE + '[outputs]\nsag = { program = "ccx" }',
    ],
)
def test_a_file_never_names_a_program(read, text):
    with pytest.raises(on.NortaError, match="never names a program to run.*--command"):
        read(text)
