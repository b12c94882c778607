"""The public names: how they load, how they are typed and documented, and who reads what."""

import ast
import dataclasses
import importlib
import inspect
import re
import subprocess
import sys
import typing
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import pytest

import ot_norta as on
from tests.released.surface import results

PACKAGE = Path(on.__file__).parent
PUBLIC = {name: getattr(on, name) for name in on.__all__ if name != "plot"}
PUBLIC |= {f"plot.{name}": getattr(on.plot, name) for name in on.plot.__all__}


def is_written_here(function):
    """Unlike the methods that a dataclass or a protocol is given."""
    return Path(function.__code__.co_filename).is_relative_to(PACKAGE)


def public_functions():
    """Every public function, method and property of the package's own, by name."""
    for name, value in PUBLIC.items():
        if not inspect.isclass(value):
            yield name, value
            continue
        for key, member in vars(value).items():
            if not key.startswith("_") or key in ("__init__", "__call__"):
                if isinstance(member, property):
                    member = member.fget
                elif isinstance(member, cached_property):
                    member = member.func
                member = getattr(member, "__func__", member)
                if inspect.isfunction(member) and is_written_here(member):
                    yield f"{name}.{key}", member


FUNCTIONS = dict(public_functions())


def test_importing_the_package_loads_none_of_its_parts():
    program = "import sys, ot_norta; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    heavy = ("ot_norta.", "ot_norta_adapters", "numpy", "scipy", "openturns", "chaospy")
    assert [name for name in loaded if name.startswith(heavy)] == []


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse((PACKAGE / "__init__.py").read_text("utf-8"))
    seen = {
        alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert seen == {name: getattr(on, name) for name in on.__all__}
    assert set(dir(on)) == {*on.__all__, "__version__"}
    with pytest.raises(AttributeError, match="'Nataf'"):
        _ = on.Nataf


def test_the_version():
    assert on.__version__ == version("ot-norta")


def test_the_type_of_every_result_is_public(tmp_path):
    for name, result in results(tmp_path).items():
        assert set(type(result).__mro__) & set(PUBLIC.values()), name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_signature_has_a_bare_any(name):
    annotations = FUNCTIONS[name].__annotations__
    assert "return" in annotations
    assert not [key for key, kind in annotations.items() if kind in (typing.Any, "Any")]


def test_no_field_of_a_result_is_a_bare_any():
    for name, value in PUBLIC.items():
        if dataclasses.is_dataclass(value):
            assert typing.Any not in [field.type for field in dataclasses.fields(value)], name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_say_what_is_returned(name):
    owner, _, member = name.rpartition(".")
    function = FUNCTIONS[name]
    if owner in PUBLIC and member == "__init__":
        assert PUBLIC[owner].__doc__
    elif owner in PUBLIC and isinstance(vars(PUBLIC[owner])[member], property | cached_property):
        assert inspect.getdoc(getattr(PUBLIC[owner], member))
    else:
        assert re.search(r"^Returns\n-------$", inspect.getdoc(function), re.MULTILINE)


def test_no_analysis_reads_a_private_member_of_the_model():
    model = on.Norta([0.0, 1.0], 0)
    private = {name for name in dir(model) if re.match("_[a-z]", name)}
    for path in (PACKAGE / "analysis").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, f"{path.name}, line {node.lineno}"
