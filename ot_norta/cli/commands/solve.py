"""``ot-norta solve``."""

from argparse import ArgumentParser, Namespace

from ot_norta.cli.options import add_json_option, add_model_arguments

SUMMARY = "solve a model and print its report"
EXAMPLE = "model.toml --json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    add_model_arguments(parser)
    add_json_option(parser)


def run(args: Namespace) -> None:
    """Write the report as a table or as JSON."""
    from ot_norta.cli.inputs import load_model
    from ot_norta.cli.model_report import as_text
    from ot_norta.cli.reports import write_json, write_text

    content = load_model(args, args.model)
    if args.json:
        write_json(args.output, content, content.model.report.to_dict())
    else:
        write_text(args.output, content, as_text(content.model.report))
