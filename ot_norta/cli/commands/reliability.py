"""``ot-norta reliability``."""

from argparse import ArgumentParser, Namespace

from ot_norta.cli.options import (
    add_choice,
    add_json_option,
    add_model_arguments,
    add_seed_option,
    given,
)

SUMMARY = "compute the probability that a model's limit state g is below 0"
EXAMPLE = "model.toml --method auto --seed 1"

METHODS = ("auto", "form", "sorm", "importance", "subset", "monte-carlo")


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    add_model_arguments(parser)
    add_choice(
        parser, "--method", METHODS, default="form", remark="default: form; if in doubt, auto"
    )
    parser.add_argument(
        "--system",
        help="series, parallel, or cut sets: a+b,c fails if a and b both do, or if c does "
        "(default: the model file's)",
    )
    parser.add_argument(
        "--limit-state",
        action="append",
        metavar="NAME",
        help="analyse only this one of the file's limit states; may be repeated",
    )
    add_json_option(parser)

    simulation = parser.add_argument_group("simulation")
    simulation.add_argument(
        "-n",
        "--n",
        type=float,
        metavar="DRAWS",
        help="the number of draws or, with --cov, the most (default: until it is precise)",
    )
    simulation.add_argument(
        "--cov", type=float, help="stop at this coefficient of variation, such as 0.05"
    )
    simulation.add_argument(
        "--confidence", type=float, metavar="LEVEL", help="of the interval (default: 0.95)"
    )
    add_seed_option(simulation)

    search = parser.add_argument_group("the design point")
    search.add_argument(
        "--step", type=float, help="the difference step: 0.05 suits a g rounded to four digits"
    )
    search.add_argument(
        "--no-checks",
        "--no-explore",
        dest="explore",
        action="store_false",
        help="skip FORM's and SORM's checks for other modes and for the surface's shape",
    )


def run(args: Namespace) -> None:
    """Write the result as tables or as JSON."""
    from ot_norta.analysis.reliability.reliability import reliability
    from ot_norta.cli.capacity import check_memory
    from ot_norta.cli.inputs import load_model
    from ot_norta.cli.limit_states import chosen_failure
    from ot_norta.cli.reliability_report import as_json, as_text
    from ot_norta.cli.reports import write_json, write_text

    content = load_model(args, args.model, args.repair)
    failure = chosen_failure(content, args)
    if args.method not in ("form", "sorm") and args.n is not None and args.cov is None:
        # An analysis keeps every point with its output.
        remedy = "Lower -n, or give --cov to stop at a precision."
        check_memory(args.n, len(content.model.names) + 1, copies=1, remedy=remedy)
    options = given(args, ("method", "n", "cov", "confidence", "rng", "step", "explore"))
    result = reliability(content.model, failure.g, system=failure.system, **options)
    if args.json:
        fields = {"names": content.model.names, "system": failure.system, **as_json(result)}
        write_json(args.output, content, fields)
    else:
        write_text(args.output, content, as_text(result, content))
