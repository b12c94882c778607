"""Programs that were written for a release keep working."""

import json
from pathlib import Path

import pytest

from ot_norta.cli.parser import build_parser
from tests.released.surface import describe

#: What `surface.describe` gave at commit b2c23a3.
RELEASED = json.loads((Path(__file__).parent / "0.1.0.json").read_text("utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return describe(build_parser(), tmp_path_factory.mktemp("surface"))


def assert_takes_the_same_calls(released, current):
    """Each parameter keeps its name, place and default, and every new one has a default."""
    by_name = {each["name"]: each for each in current}
    for place, old in enumerate(released):
        assert old["name"] in by_name
        new = by_name.pop(old["name"])
        assert new["kind"] == old["kind"], old["name"]
        if old["kind"] in POSITIONAL:
            assert current[place] is new, old["name"]
        if old["default"] is not None:
            assert new["default"] == old["default"], old["name"]
    for new in by_name.values():
        assert new["default"] is not None or new["kind"] in VARIADIC, new["name"]


def assert_has_the_members(released, current):
    assert not released.keys() - current.keys()
    for name, parameters in released.items():
        assert (parameters is None) == (current[name] is None), name
        if parameters is not None:
            assert_takes_the_same_calls(parameters, current[name])


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names(name, current):
    old, new = RELEASED["names"][name], current["names"][name]
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    assert_has_the_members(old.get("members", {}), new.get("members", {}))
    if "parameters" in old:
        assert_takes_the_same_calls(old["parameters"], new["parameters"])


@pytest.mark.parametrize("name", RELEASED["results"])
def test_results(name, current):
    assert_has_the_members(RELEASED["results"][name], current["results"][name])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands(command, current):
    released, arguments = RELEASED["commands"][command], current["commands"][command]
    assert not released.keys() - arguments.keys()
    for key, new in arguments.items():
        old = released.get(key)
        if old is None:
            assert not new["required"], key
            continue
        assert (new["takes_a_value"], new["default"]) == (old["takes_a_value"], old["default"]), key
        assert old["required"] or not new["required"], key
        if new["choices"] is not None:
            assert old["choices"] is not None, key
            assert set(old["choices"]) <= set(new["choices"]), key
