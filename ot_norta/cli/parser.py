"""The arguments and the help of each command."""

import argparse
from collections.abc import Callable
from typing import TypeAlias

from ot_norta import __version__
from ot_norta.analysis.reliability.options import METHODS as RELIABILITY_METHODS
from ot_norta.cli import commands
from ot_norta.numerics.designs import DESIGNS
from ot_norta.sampling.matched import MATCHED_METHODS
from ot_norta.sampling.reorder import MEASURES as REORDER_MEASURES
from ot_norta.sampling.reorder import METHODS as REORDER_METHODS

#: What ``add_subparsers`` returns. argparse has no public name for it.
_Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

#: Rows that ``sample`` writes by default: enough for a first look, and done at once.
_DEFAULT_ROWS = 1000


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of the ``ot-norta`` command.

    Returns
    -------
    argparse.ArgumentParser
        The arguments that it parses include ``run``, the function to call with them.

    Examples
    --------
    >>> build_parser().parse_args(["sample", "model.toml", "--seed", "1"]).seed
    1
    """
    parser = argparse.ArgumentParser(
        prog="ot-norta",
        description="Joint distributions with given marginals and correlations.",
        epilog="Run 'ot-norta COMMAND --help' for a command's options. "
        "The exit status is 1 on failure and 2 on bad usage.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_solve(subparsers)
    _add_sample(subparsers)
    _add_reorder(subparsers)
    _add_repair(subparsers)
    _add_reliability(subparsers)
    return parser


def _add_solve(subparsers: _Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "solve",
        commands.run_solve,
        summary="solve a model and print its report",
        example="model.toml --json",
    )
    _add_model_arguments(parser)
    _add_json_option(parser)


def _add_sample(subparsers: _Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "sample",
        commands.run_sample,
        summary="write draws from a model as CSV",
        example="model.toml -n 1024 --method sobol --seed 1 -o draws.csv",
    )
    _add_model_arguments(parser)
    _add_seed_option(parser)
    parser.add_argument(
        "-n",
        "--n",
        type=float,  # so that 1e6 is accepted
        default=_DEFAULT_ROWS,
        metavar="ROWS",
        help="the number of rows (default: %(default)s)",
    )
    parser.add_argument(
        "--method",
        choices=DESIGNS + MATCHED_METHODS,
        default="random",
        metavar="METHOD",
        help="%(choices)s (default: random)",
    )


def _add_reorder(subparsers: _Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "reorder",
        commands.run_reorder,
        summary="permute a table's columns to a target correlation",
        example="draws.csv target.xlsx -o matched.csv",
    )
    _add_seed_option(parser)
    _add_reading_options(parser)
    parser.add_argument("data", help="a table: CSV, TSV, text or xlsx")
    parser.add_argument("correlation", help="a correlation matrix, in the same formats")
    parser.add_argument(
        "--method", choices=REORDER_METHODS, default="auto", help="default: auto, the most accurate"
    )
    parser.add_argument(
        "--measure", choices=REORDER_MEASURES, default="pearson", help="default: pearson"
    )
    parser.add_argument("--tolerance", type=float, help="stop at this error, and warn above it")
    parser.add_argument("--columns", nargs="+", metavar="NAME", help="use only these columns")
    parser.add_argument(
        "--correlation-sheet", metavar="SHEET", help="as --sheet, for the correlation"
    )


def _add_repair(subparsers: _Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "repair",
        commands.run_repair,
        summary="write the nearest valid correlation matrix as CSV",
        example="experts.xlsx -o valid.csv",
    )
    _add_reading_options(parser)
    parser.add_argument(
        "file", help="a correlation matrix; or a model file, to allow for its marginals and weights"
    )


def _add_reliability(subparsers: _Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "reliability",
        commands.run_reliability,
        summary="compute the probability that a model's limit state is below 0",
        example="model.toml --method sorm",
    )
    _add_model_arguments(parser)
    _add_json_option(parser)
    _add_seed_option(parser)
    parser.add_argument(
        "--method", choices=RELIABILITY_METHODS, default="form", help="default: form"
    )
    parser.add_argument(
        "-n",
        "--n",
        type=float,
        metavar="DRAWS",
        help="draws of a simulation (default: until it is precise)",
    )


def _add_command(
    subparsers: _Subparsers,
    name: str,
    run: Callable[[argparse.Namespace], None],
    *,
    summary: str,
    example: str,
) -> argparse.ArgumentParser:
    """Add a command with its help, and with the one option that every command has."""
    parser = subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"Example: ot-norta {name} {example}",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write here, whole or not at all (default: standard output)",
    )
    return parser


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a TOML model file")
    parser.add_argument(
        "--repair", choices=("auto", "always", "never"), help="override the model file's setting"
    )


def _add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="write everything as JSON instead of a table"
    )


def _add_seed_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=_seed, help="makes the result repeatable")


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sheet", help="the sheet to read, if a workbook has several")
    parser.add_argument("--encoding", help="such as cp1250 (default: detected)")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)"
    )


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)
