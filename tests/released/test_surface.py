"""Programs that were written for a release keep working."""

import json
from pathlib import Path

import pytest

import ot_norta as on
from ot_norta.cli.parser import build_parser
from tests.released.surface import describe

#: What `surface.describe` gave at each release, by its version. Release 0.1.0 is commit b2c23a3.
RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def in_each_release(part):
    """Run a test for each entry of one part of each release's description."""
    cases = [
        pytest.param(name, released, id=f"{version} {name}")
        for version, description in RELEASES.items()
        for name, released in description[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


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


def test_the_first_release_and_this_one_are_described():
    assert {"0.1.0", on.__version__} <= RELEASES.keys()


@in_each_release("names")
def test_names(name, released, current):
    new = current["names"][name]
    assert set(released.get("bases", ())) <= set(new.get("bases", ()))
    assert_has_the_members(released.get("members", {}), new.get("members", {}))
    if "parameters" in released:
        assert_takes_the_same_calls(released["parameters"], new["parameters"])


@in_each_release("results")
def test_results(name, released, current):
    assert_has_the_members(released, current["results"][name])


@in_each_release("commands")
def test_commands(name, released, current):
    arguments = current["commands"][name]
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
