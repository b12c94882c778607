"""Puts the subcommands' arguments and help together."""

import argparse

from ot_norta import __version__
from ot_norta.cli.commands import (
    compare,
    propagate,
    reliability,
    reorder,
    repair,
    sample,
    sensitivity,
    solve,
)
from ot_norta.cli.options import add_output_options
from ot_norta.cli.words import RELEASED_FLAGS, SubcommandParser

#: In the order of the help.
COMMANDS = {
    "solve": solve,
    "sample": sample,
    "reorder": reorder,
    "repair": repair,
    "reliability": reliability,
    "compare": compare,
    "propagate": propagate,
    "sensitivity": sensitivity,
}


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of the ``ot-norta`` command.

    Returns
    -------
    argparse.ArgumentParser
        The arguments that it parses include ``run``, the function to call with them, and
        ``parser``, the subcommand's own.

    Examples
    --------
    >>> build_parser().parse_args(["sample", "model.toml", "--method", "LHS"]).method
    'lhs'
    """
    parser = argparse.ArgumentParser(
        prog="ot-norta",
        description="Joint distributions with given marginals and correlations.",
        epilog="Run 'ot-norta COMMAND --help' for a command's options. "
        "The exit status is 1 on failure and 2 on bad usage.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=SubcommandParser
    )
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            released_flags=RELEASED_FLAGS.get(name, ()),
            help=command.SUMMARY,
            description=f"{command.SUMMARY[0].upper()}{command.SUMMARY[1:]}.",
            epilog=f"Example: ot-norta {name} {command.EXAMPLE}",
        )
        subparser.set_defaults(run=command.run, parser=subparser)
        command.add_arguments(subparser)
        add_output_options(subparser)
    return parser
