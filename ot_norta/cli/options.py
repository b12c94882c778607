"""The options that several subcommands share."""

import argparse
from collections.abc import Sequence
from typing import Any

#: The library's choices are repeated as literals, here and in the subcommands, since importing
#: them would load SciPy before any help is shown. A test holds them equal.
REPAIR_MODES = ("auto", "always", "never")
#: The readers' arguments, each of which is a flag of the same name.
READING_OPTIONS = ("sheet", "encoding", "decimal", "header", "separator", "rows")

_YES = ("yes", "true")
_NO = ("no", "false", "none")


def add_choice(
    parser: argparse.ArgumentParser,
    flag: str,
    choices: Sequence[str],
    *,
    default: str | None = None,
    remark: str = "default: %(default)s",
) -> None:
    """An option that takes one of some words, in any case."""
    parser.add_argument(
        flag,
        type=_plain_word,
        choices=choices,
        default=default,
        metavar=flag.lstrip("-").upper(),
        help=f"%(choices)s ({remark})",
    )


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """``-o`` and ``--force``, which every subcommand has."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write here, whole or not at all (default: standard output)",
    )
    group.add_argument(
        "--force", action="store_true", help="replace an input even if some of its content is lost"
    )


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """The model file, and what overrides it."""
    parser.add_argument("model", help="a TOML model file, or - for standard input")
    add_choice(parser, "--repair", REPAIR_MODES, remark="default: the model file's setting")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """``--json``."""
    parser.add_argument(
        "--json", action="store_true", help="write everything as JSON instead of a table"
    )


def add_seed_option(parser: argparse._ActionsContainer) -> None:
    """``--seed``, in a parser or in one of its groups."""
    parser.add_argument(
        "--seed", dest="rng", type=_seed, metavar="SEED", help="makes the result repeatable"
    )


def add_reading_options(
    parser: argparse.ArgumentParser, title: str, *, prefix: str = "", remark: str = ""
) -> None:
    """The overrides of the readers' guesses. A command's second file has a prefix on its flags."""
    group = parser.add_argument_group(title, f"What is not given is detected. {remark}".strip())
    settings: dict[str, dict[str, Any]] = {
        "sheet": {"metavar": "SHEET", "help": "the sheet to read, if a workbook has several"},
        "encoding": {"metavar": "NAME", "help": "such as cp1250"},
        "decimal": {"metavar": "MARK", "choices": (".", ","), "help": "'.' or ','"},
        "header": {"metavar": "LINE", "type": _header, "help": "yes, no, or its line's number"},
        "separator": {
            "metavar": "MARK",
            "type": _separator,
            "help": "one character, or tab, space, comma or semicolon",
        },
        "rows": {"metavar": "RANGE", "help": "the lines that hold the numbers, as in 3-10 or 3-"},
    }
    for name in READING_OPTIONS:
        group.add_argument(f"--{prefix}{name}", **settings[name])


def given(args: argparse.Namespace, names: Sequence[str], prefix: str = "") -> dict[str, Any]:
    """Those of some options that were given, so that the others keep the library's defaults."""
    values = {name: getattr(args, f"{prefix}{name}".replace("-", "_")) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _plain_word(text: str) -> str:
    return text.lower().replace("_", "-")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _header(text: str) -> bool | int:
    if text.lower() in _YES + _NO:
        return text.lower() in _YES
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not yes, no, or a line number from 1")
    return int(text)


def _separator(text: str) -> str:
    # A shell passes \t on as two characters.
    if text == r"\t":
        return "tab"
    return text if len(text) == 1 else text.lower()
