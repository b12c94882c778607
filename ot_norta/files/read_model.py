"""The TOML model file. Nothing in it is run as Python."""

import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ot_norta.correlation.matrices.repair import RepairMode
from ot_norta.errors import NortaError, warn
from ot_norta.files.grid import Grid, read_grid
from ot_norta.files.read_correlation import read_correlation
from ot_norta.files.read_table import table_of
from ot_norta.files.text import FilePath, decode, read_bytes
from ot_norta.frameworks import openturns_adapter, scipy_adapter
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.empirical import empirical
from ot_norta.marginals.from_moments import MOMENT_FAMILIES, SCIPY_NAMES, from_moments
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.three_point import three_point
from ot_norta.model import Norta
from ot_norta.support.checks import about, check_choice, check_number, listing, suggestion
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import OpenTURNSFunction

#: The newest format. A later release must go on reading every earlier one.
VERSION = 1
_MAX_BYTES = 4 * 2**20

_READING = ("sheet", "encoding", "decimal")
#: The ways to give a marginal: the keys that each needs, and those that it may have.
_FORMS = {
    "data": (("data", "column"), ("smooth", *_READING)),
    "moments": (("family", "mean", "std"), ("bounds",)),
    "three points": (("low", "mode", "high"), ("family",)),
    "parameters": (("family", "parameters"), ()),
    "constant": (("value",), ()),
}
_KINDS: dict[str, tuple[type, str]] = {
    **dict.fromkeys(
        ("family", "data", "column", "file", "formula", "measure", "repair", "missing", *_READING),
        (str, "text in quotes"),
    ),
    **dict.fromkeys(("marginals", "correlation", "limit_state", "parameters"), (dict, "a table")),
    **dict.fromkeys(("pairs", "weights", "bounds"), (list, "a list")),
    "smooth": (bool, "true or false"),
}


@dataclass(frozen=True, repr=False, eq=False)
class ModelFile(Printable):
    """What a model file holds.

    Attributes
    ----------
    model : Norta
        The joint law of the file's marginals and correlation.
    limit_state : openturns.Function or None
        The file's formula as a function of the variables in order, or None if it has no formula.
    """

    model: Norta
    limit_state: OpenTURNSFunction | None

    def _table(self) -> Table:
        rows = [(name, repr(law)) for name, law in zip(self.model.names, self.model.marginals)]
        return Table(
            f"Model file, with{'out' * (self.limit_state is None)} a limit state",
            ("variable", "law"),
            rows,
        )


def read_model(path: FilePath, *, repair: RepairMode | None = None) -> ModelFile:
    """Read a TOML model file of up to 4 MB, and solve its model.

    Parameters
    ----------
    path : path-like
        The file. Paths within it count from its folder.
    repair : {"auto", "always", "never"}, optional
        As for `Norta`. It overrides the file's setting.

    Returns
    -------
    ModelFile
        With the ``model``, and the ``limit_state`` if the file has one.

    Raises
    ------
    NortaError
        If this file or one that it names cannot be read, or an entry is wrong.
    InfeasibleCorrelationError
        If the correlation cannot be had, and is not to be repaired.

    Warns
    -----
    RepairWarning
        If the correlation is repaired.
    UserWarning
        If a column of data has missing cells, which are left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''
    ... version = 1
    ... [marginals]
    ... R = { family = "lognormal", mean = 5, std = 1 }
    ... S = { family = "normal", mean = 2, std = 1 }
    ... [correlation]
    ... pairs = [["R", "S", 0.3]]
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.toml")
    ...     _ = path.write_text(text)
    ...     content = read_model(path)
    >>> content.model.names
    ('R', 'S')
    """
    with about(str(path)):
        try:
            content = tomllib.loads(decode(read_bytes(path, _MAX_BYTES), None))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise NortaError(
                f"it is not valid TOML: {error}. "
                "Text goes in straight quotes, and numbers take a decimal point."
            ) from None
        version = content.get("version", VERSION)
        if version != VERSION or isinstance(version, bool):
            raise NortaError(
                f"it has version = {version!r}, and this release reads version {VERSION}. "
                "Correct it, or upgrade ot-norta."
            )
        _check_keys(content, ("version", "marginals"), ("correlation", "limit_state"))
        folder, marginals, read_once = Path(path).parent, {}, cache(read_grid)
        for name, entry in content["marginals"].items():
            with about(f"[marginals.{name}]"):
                marginals[name] = _marginal(entry, folder, read_once)
        with about("[correlation]"):
            correlation, options = _correlation(
                content.get("correlation", {}), list(marginals), folder
            )
        limit_state = None
        if "limit_state" in content:
            with about("[limit_state]"):
                _check_keys(content["limit_state"], ("formula",), ())
                limit_state = openturns_adapter().compile_formula(
                    content["limit_state"]["formula"], list(marginals)
                )
        return ModelFile(
            Norta(marginals, correlation, **{**options, **({"repair": repair} if repair else {})}),
            limit_state,
        )


def _check_keys(
    entry: Mapping[str, Any], needed: Collection[str], optional: Collection[str]
) -> None:
    for key, value in entry.items():
        if key not in needed and key not in optional:
            raise NortaError(
                f"the key {key!r} is not known here. {suggestion(key, [*needed, *optional])}"
            )
        if key in _KINDS and not isinstance(value, _KINDS[key][0]):
            raise NortaError(f"{key} = {value!r} must be {_KINDS[key][1]}.")
    absent = [key for key in needed if key not in entry]
    if absent:
        raise NortaError(
            f"it lacks {listing(absent)}. "
            f"Add {f'version = {VERSION} as the first line' if 'version' in absent else 'that'}."
        )


def _reading(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key: entry[key] for key in _READING if key in entry}


def _marginal(entry: Any, folder: Path, read: Callable[..., Grid]) -> Marginal:
    if not isinstance(entry, dict):
        raise NortaError(
            f"it is {entry!r}, and must be a table, "
            f'such as {{ family = "normal", mean = 0, std = 1 }}.'
        )
    form = max(
        _FORMS,
        key=lambda each: (
            len(entry.keys() & {*_FORMS[each][0]} - {"family"}),
            each == "parameters",
        ),
    )
    if not entry.keys() & {*_FORMS[form][0]} - {"family"}:
        every = {key for keys in _FORMS.values() for group in keys for key in group}
        for key in entry.keys() - every:
            raise NortaError(
                f"the key {key!r} is not known here. "
                f"{suggestion(key, sorted(every))} SciPy's parameters go in parameters = {{ }}."
            )
        raise NortaError(
            "it needs mean and std; or low, mode and high; or parameters; or data and column; "
            "or value."
        )
    _check_keys(entry, *_FORMS[form])
    if form == "constant":
        return as_marginal(check_number("value", entry["value"]))
    if form == "three points":
        return three_point(
            entry["low"], entry["mode"], entry["high"], family=entry.get("family", "triangular")
        )
    if form == "moments":
        if not all(isinstance(end, int | float) for end in entry.get("bounds", ())):
            raise NortaError(f"bounds = {entry['bounds']!r} must be two numbers.")
        return from_moments(
            entry["family"], entry["mean"], entry["std"], bounds=entry.get("bounds")
        )
    if form == "parameters":
        return _with_parameters(entry["family"], entry["parameters"])
    path, name = _beside(folder, entry["data"]), entry["column"]
    with about(str(path)):
        # Only a name beyond ASCII bears on the choice of code page, so the other columns share
        # one reading.
        grid = read(
            path,
            expected=() if name.isascii() else (name,),
            **{key: entry.get(key) for key in _READING},
        )
        column = table_of(grid, path, [name], entry.get("decimal"))[name]
    if np.isnan(column).any():
        warn(
            f"{entry['data']}: the column {entry['column']!r} has {np.isnan(column).sum()} missing "
            "cells, which are left out.",
            UserWarning,
        )
    return empirical(column[~np.isnan(column)], smooth=entry.get("smooth", False))


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def _with_parameters(family: str, parameters: Mapping[str, Any]) -> Marginal:
    families = scipy_adapter().families()
    aliases = {friendly: name for name, friendly in SCIPY_NAMES.items()} | {
        "binomial": "binom",
        "student": "t",
    }
    check_choice("family", family, [*MOMENT_FAMILIES, *aliases, *families])
    name = aliases.get(family, family)
    shapes = families[name].shape_names
    with about(f"parameters of scipy.stats.{name}"):
        _check_keys(parameters, shapes, ("loc",) if families[name].discrete else ("loc", "scale"))
        values = {
            key: value if value in (np.inf, -np.inf) else check_number(key, value)
            for key, value in parameters.items()
        }
    return scipy_adapter().named(
        name, tuple(values[key] for key in shapes), values.get("loc", 0.0), values.get("scale", 1.0)
    )


def _correlation(
    entry: Mapping[str, Any], names: list[str], folder: Path
) -> tuple[Any, dict[str, Any]]:
    settings = ("measure", "repair", "missing")
    _check_keys(
        entry, (), ("pairs", "file", "weights", *settings, *(_READING if "file" in entry else ()))
    )
    if "pairs" in entry and "file" in entry:
        raise NortaError("it has both pairs and file. Keep one.")
    options = {key: entry[key] for key in settings if key in entry}
    if "weights" in entry:
        options["weights"] = _pairs("weights", entry["weights"])
    if "file" in entry:
        return read_correlation(
            _beside(folder, entry["file"]), names=names, **_reading(entry)
        ), options
    return _pairs("pairs", entry.get("pairs", [])), options


def _pairs(key: str, rows: list[Any]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for row in rows:
        if not (
            isinstance(row, list)
            and [type(each) for each in row] in ([str, str, float], [str, str, int])
        ):
            raise NortaError(f'{key} has the entry {row!r}. Write each as ["R", "S", 0.5].')
        if pairs.setdefault((row[0], row[1]), row[2]) not in (row[2],):
            raise NortaError(f"{key} gives {row[0]!r} and {row[1]!r} two values. Keep one.")
    return pairs
