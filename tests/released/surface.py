"""Describes what a program can use of the package, in a form that JSON holds.

Each release's description is kept beside this file, and is never edited.
"""

import argparse
import inspect
import warnings
from pathlib import Path

import numpy as np
import scipy.stats as st

import ot_norta as on

MODEL_FILE = Path(__file__).parents[2] / "examples" / "calrel.toml"


def describe(parser, folder):
    """The public names, the results' attributes, and the arguments of the command's `parser`."""
    public = {name: getattr(on, name) for name in on.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(on.plot, name) for name in on.plot.__all__}
    return {
        "names": {name: _describe_name(value) for name, value in public.items()},
        "results": {name: _members(result) for name, result in results(folder).items()},
        "commands": _commands(parser),
    }


def results(folder):
    """One result of each kind, by the call that gives it."""
    table = folder / "table.csv"
    table.write_text("a,b\n1,0.5\n0.5,1\n", "utf-8")
    laws = {"R": st.norm(5, 1), "S": st.norm(2, 1)}
    model = on.Norta(laws, 0.3)
    matrix = model.target

    def margin(x):
        return x[:, 0] - x[:, 1]

    with warnings.catch_warnings(action="ignore", category=on.RepairWarning):
        repaired = on.Norta([st.norm()] * 3, -0.6, repair="always")
    try:
        on.propagate(model, lambda x: np.nan * margin(x))
    except on.ModelError as error:
        model_error = error
    return {
        "Norta": model,
        "Norta.report": model.report,
        "Norta.report[pair]": model.report["R", "S"],
        "Norta.report.repair": repaired.report.repair,
        "ModelError": model_error,
        "PolynomialNormalTransform.fit": on.PolynomialNormalTransform.fit(st.gamma(4)),
        "censored": on.censored(st.norm(), 0),
        "chaos": on.chaos(model, margin, degree=1, rng=0),
        "compare_copulas": on.compare_copulas(model, margin, families=["gaussian"], method="form"),
        "correlation_map": on.correlation_map(*laws.values()),
        "empirical": on.empirical([1, 2, 4]),
        "empirical(smooth)": on.empirical([1, 2, 4], smooth=True),
        "from_moments": on.from_moments("gamma", 2, 1),
        "propagate": on.propagate(model, margin, n=16, rng=0),
        "read_correlation": on.read_correlation(table),
        "read_model": on.read_model(MODEL_FILE),
        "read_table": on.read_table(table),
        "regression_coefficients": on.regression_coefficients(matrix, [0, 0], [1, 1]),
        "reliability": on.reliability(model, margin),
        "reorder": on.reorder(model.sample(200, rng=0), matrix, rng=0),
        "sensitivity": on.sensitivity(model, margin, n=256, rng=0),
        "sweep": on.sweep(model, margin, {("R", "S"): [0.1]}),
        "worst_case": on.worst_case(model, margin, {("R", "S"): (0.1, 0.2)}, starts=1),
    }


def _describe_name(value):
    if not inspect.isclass(value):
        return {"parameters": _parameters(value)}
    description = {"members": _members(value)}
    if issubclass(value, Exception):
        description["bases"] = [base.__name__ for base in value.__mro__[1:]]
    if inspect.isfunction(value.__init__):
        description["parameters"] = _parameters(value)
    return description


#: What lets a result be called, indexed, unpacked, measured or used as an array.
_PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__", "__array__", "_repr_html_")


def _members(value):
    """Each public member, with its parameters if it is a method. No property is computed."""
    members = {}
    for name in dir(value):
        if not name.startswith("_") or name in _PROTOCOLS:
            member = inspect.getattr_static(value, name)
            is_method = inspect.isfunction(getattr(member, "__func__", member))
            members[name] = _parameters(getattr(value, name)) if is_method else None
    return members


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def _commands(parser):
    commands = {"": _arguments(parser)}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            commands |= {name: _arguments(each) for name, each in action.choices.items()}
    return commands


def _arguments(parser):
    """By flag, or for a positional argument by its place."""
    arguments = {}
    places = (f"argument {k + 1}" for k in range(len(parser._actions)))
    for action in parser._actions:
        for key in action.option_strings or [next(places)]:
            arguments[key] = {
                "takes_a_value": action.nargs != 0,
                "required": action.required,
                "default": repr(action.default),
                "choices": None if action.choices is None else list(action.choices),
            }
    return arguments
