"""A limit state written as an OpenTURNS symbolic formula."""

import re
from collections.abc import Sequence
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.support.checks import suggestion

_TOKEN = re.compile(
    r"`(?P<quoted>[^`]*)`|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?P<word>[^\W\d]\w*)(?P<call>\s*\()?"
)
_WORDS = ("pi_", "e_", "and", "or", "not")


def compile_formula(formula: str, names: Sequence[str]) -> Any:
    """An ``ot.SymbolicFunction`` of the variables, in order. A name with spaces goes in backquotes."""
    import openturns as ot

    from ot_norta_adapters.openturns.laws_in import OPENTURNS_ERRORS

    # Numbered symbols let a variable have any name, also that of a built-in function.
    symbols = {name: f"v{k}_" for k, name in enumerate(names)}

    def substitute(token: re.Match[str]) -> str:
        name = token["word"] if token["quoted"] is None else token["quoted"]
        if (
            name is None
            or (name not in symbols and name in _WORDS)
            or (token["call"] and name.lower() not in ("for", "while", "repeat"))
        ):
            return token[0]
        if name not in symbols:
            raise NortaError(
                f"{name!r} is not a variable. {suggestion(name, [*names, 'pi_', 'e_'])}"
            )
        return f" {symbols[name]} "

    plain = re.sub("`[^`]*`", "", formula)
    if re.search(r"[;{}\[\]#]|:=|\*\*|//", plain):
        raise NortaError(f"{formula!r} must be one expression, with ^ for a power.")
    outer = re.sub(r"\(.*\)", "", plain, flags=re.DOTALL)
    if re.search(r"\d,\d", re.sub(r"\w\s*\(.*\)", "", plain)):
        raise NortaError(f"{formula!r} has a decimal comma. Write a point.")
    if re.search("[<>=]", outer) and "?" not in outer:
        raise NortaError(
            f"{formula!r} is a condition. Give a margin that is below 0 at failure, such as R - S."
        )
    expression = _TOKEN.sub(substitute, re.sub("[−–]", "-", formula))
    try:
        probe = ot.SymbolicEvaluation(list(symbols.values()), ["g"], [expression])
        probe.setCheckOutput(False)
        probe([1.0] * len(names))  # the formula is parsed on the first call
    except OPENTURNS_ERRORS as error:
        reason = re.sub(
            r"v(\d+)_", lambda found: names[int(found[1])], str(error).rpartition(": ")[2]
        )
        raise NortaError(f"OpenTURNS cannot read {formula!r} ({reason}). Correct it.") from None
    return ot.SymbolicFunction(list(symbols.values()), [expression])
