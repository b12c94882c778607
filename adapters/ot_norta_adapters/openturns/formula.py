"""A model file's limit state, compiled to an OpenTURNS symbolic function."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import openturns as ot

from ot_norta.errors import NortaError
from ot_norta.frameworks import OPENTURNS_ERRORS
from ot_norta.support.checks import suggestion

_TOKEN = re.compile(
    r"""
    `(?P<quoted>[^`]*)`                             # a name in backquotes
    | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?          # a number, whose exponent is thus no name
    | (?P<word>[^\W\d]\w*)(?P<call>\s*\()?          # a name, or a function that is called
    """,
    re.VERBOSE,
)
_CONSTANTS = ("pi_", "e_")
_OPERATORS = ("and", "or", "not")
#: The parser's loops look like calls. A formula must not be able to run for ever.
_LOOPS = ("for", "while", "repeat")
#: Statements, blocks, comments and assignments, and Python's power and floor division.
_NOT_AN_EXPRESSION = re.compile(r"[;{}\[\]#]|:=|\*\*|//")


def compile_formula(formula: str, names: Sequence[str]) -> Any:
    """An ``ot.SymbolicFunction`` of the variables, in order. A name with spaces is backquoted."""
    _check_form(formula)
    # Numbered symbols let a variable have any name, also that of a built-in function.
    symbols = {name: f"v{k}_" for k, name in enumerate(names)}
    with_plain_minus = re.sub("[−–]", "-", formula)
    expression = _TOKEN.sub(lambda token: _substitute(token, symbols), with_plain_minus)
    try:
        # A formula is parsed on its first call. That is made on an object that is then dropped,
        # because a second call of one that did not parse crashes the process.
        probe = ot.SymbolicEvaluation(list(symbols.values()), ["g"], [expression])
        probe.setCheckOutput(False)
        probe([1.0] * len(names))
    except OPENTURNS_ERRORS as error:
        reason = str(error).rpartition(": ")[2]
        reason = re.sub(r"v(\d+)_", lambda symbol: names[int(symbol[1])], reason)
        raise NortaError(f"OpenTURNS cannot read {formula!r} ({reason}). Correct it.") from None
    return ot.SymbolicFunction(list(symbols.values()), [expression])


def _check_form(formula: str) -> None:
    """Refuse what the parser would take, but in another sense than the user's."""
    unquoted = re.sub("`[^`]*`", "", formula)
    if _NOT_AN_EXPRESSION.search(unquoted):
        raise NortaError(f"{formula!r} must be one expression, with ^ for a power.")
    outside_calls = re.sub(r"\w\s*\(.*\)", "", unquoted)
    if re.search(r"\d,\d", outside_calls):
        raise NortaError(f"{formula!r} has a decimal comma. Write a point.")
    outside_brackets = re.sub(r"\(.*\)", "", unquoted, flags=re.DOTALL)
    if re.search("[<>=]", outside_brackets) and "?" not in outside_brackets:
        raise NortaError(
            f"{formula!r} is a condition. Give a margin that is below 0 at failure, such as R - S."
        )


def _substitute(token: re.Match[str], symbols: Mapping[str, str]) -> str:
    """A variable's symbol in place of its name. Any other token stays."""
    name = token["word"] if token["quoted"] is None else token["quoted"]
    is_number = name is None
    if is_number or (token["call"] and name.lower() not in _LOOPS):
        return token[0]
    if name in symbols:
        return f" {symbols[name]} "
    if name in _CONSTANTS + _OPERATORS:
        return token[0]
    raise NortaError(f"{name!r} is not a variable. {suggestion(name, [*symbols, *_CONSTANTS])}")
