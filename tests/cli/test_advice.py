"""Advice names flags and the model file's keys."""

import ast
import re
from pathlib import Path

import pytest

import ot_norta as on
from ot_norta.cli.advice import Vocabulary, reword
from ot_norta.cli.parser import build_parser

EXAMPLES = Path(__file__).parents[2] / "examples"


def vocabulary(*words):
    return Vocabulary.of(build_parser().parse_args(words))


VOCABULARIES = {
    "reliability": vocabulary("reliability", "n=5.toml"),
    "compare": vocabulary("compare", "m.toml"),
    "sensitivity": vocabulary("sensitivity", "m.toml"),
    "sample": vocabulary("sample", "m.toml"),
    "table": vocabulary("reorder", "a.csv", "b.csv"),
    "matrix": vocabulary("reorder", "a.csv", "b.csv").with_prefix("correlation-"),
    "model": vocabulary("reliability", "m.toml").within_model_file(),
}


@pytest.mark.parametrize(
    ("context", "message", "expected"),
    [
        ("reliability", 'No. Use method="auto".', "No. Use --method auto."),
        ("reliability", "No. Raise n, or a larger cov.", "No. Raise -n, or a larger --cov."),
        ("reliability", "It is noisy: raise step.", "It is noisy: raise --step."),
        ("reliability", "n=1.0 must be 2.", "-n 1 must be 2."),
        ("reliability", "No. Pass explore=False.", "No. Pass --no-checks."),
        ("reliability", "No. Pass rng=0.", "No. Pass --seed 0."),
        ("reliability", "No. Wait, or pass vectorized=False.", "No. Wait."),
        ("reliability", "No. Use ot_norta.chaos. It may help.", "No. It may help."),
        ("compare", "No. Pass store=Store(path, version='v2').", "No. Pass --store-version v2."),
        (
            "compare",
            "It ends:\n    n=4. Use step=2\nRaise step.",
            "It ends:\n    n=4. Use step=2\nRaise --step.",
        ),
        ("model", "No. Use compare_copulas.", "No. Use ot-norta compare."),
        ("sample", 'No. Use more rows, or try method="auto".', "No. Use more rows."),
        (
            "sample",
            'No. Pass measure="spearman".',
            'No. Set measure = "spearman" under [correlation].',
        ),
        ("table", 'No. Pass measure="spearman".', "No. Pass --measure spearman."),
        ("table", 'No. Fill it, or pass missing="complete" instead.', "No. Fill it."),
        ("table", "Pass header=False or header=3.", "Pass --header no or --header 3."),
        ("table", "Pass rows=(3, 10), or rows=.", "Pass --rows 3-10, or --rows."),
        ("table", 'Pass decimal="," or separator=";".', 'Pass --decimal "," or --separator ";".'),
        ("table", "Pass columns=['a', 'b c'].", 'Pass --columns a "b c".'),
        ("table", "Pass it through nearest_correlation.", "Pass it through ot-norta repair."),
        ("table", "Too large. Load it yourself and pass the array.", "Too large."),
        ("matrix", 'Pass rows="3-".', "Pass --correlation-rows 3-."),
        ("model", "cov=-1 is wrong. Pass header=False.", "cov = -1 is wrong. Set header = false."),
        ("model", "No. Set bounds=(low, inf).", "No. Set bounds = [low, inf]."),
        ("model", 'No. Pass repair="always".', "No. Pass --repair always."),
        ("model", "Make it with three_point.", "Make it with the keys low, mode and high."),
    ],
)
def test_rewording(context, message, expected):
    assert reword(message, VOCABULARIES[context]) == expected


@pytest.mark.parametrize(
    "message",
    [
        "n=5.toml: it cannot be read.",
        "runs/step=2/a.csv: line 3 has 'n=4' and \"cov=2\". Check g's sign, and the 'step'.",
        "It fits poorly. Its best, lognorm(0.2, loc=0, scale=30), has 3.",
        "The system's interval is wide. Each step of the method counts.",
        "[marginals.n]: it lacks 'from_moments'. Write each entry as key = value.",
    ],
)
def test_what_is_no_advice_stays(message):
    assert reword(message, VOCABULARIES["reliability"]) == message


def messages_of_the_library():
    """Every sentence in the source that has a ``name=``, with 1 for each value put in."""
    for path in Path(on.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                parts = [
                    each.value if isinstance(each, ast.Constant) else "1" for each in node.values
                ]
                text = "".join(parts)
            elif isinstance(node, ast.Constant) and id(node) not in docstrings:
                text = str(node.value)
            else:
                continue
            if text.endswith(".") and re.search(r"(^| )[a-z_]+=", text):
                yield text


@pytest.mark.slow
@pytest.mark.parametrize("context", VOCABULARIES)
def test_no_message_keeps_a_python_argument(context):
    messages = list(messages_of_the_library())
    assert len(messages) > 30
    for message in messages:
        assert not re.search(r"(^| )[a-z_]+=|\0", reword(message, VOCABULARIES[context])), message


def test_advice_can_be_followed(run):
    text = (EXAMPLES / "calrel.toml").read_text().replace("0.3]", "-0.99]")
    Path("m.toml").write_text(text)
    assert "pass --repair always" in run("solve", "m.toml", status=1).err
    run("solve", "m.toml", "--repair", "always")

    Path("m.toml").write_text(text.replace("-0.99", "nan"))
    assert 'set missing = "complete"' in run("solve", "m.toml", status=1).err

    error = run("reliability", EXAMPLES / "calrel.toml", "--cov", 0.1, status=1).err
    assert "--cov 0.1 is the precision" in error
    assert "Pass --method auto, or leave --cov out." in error


def test_warnings_are_reworded_too(run):
    words = ["--method", "monte-carlo", "-n", 20, "--seed", 0]
    assert "Raise -n" in run("reliability", EXAMPLES / "calrel.toml", *words).err
