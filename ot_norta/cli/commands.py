"""The ``ot-norta`` command."""

import argparse
import io
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from ot_norta.analysis.reliability import reliability as failure
from ot_norta.correlation.inputs import LabelledMatrix
from ot_norta.correlation.matrices.nearest_correlation import nearest_correlation
from ot_norta.errors import NortaError
from ot_norta.files.output import output, write_matrix, write_table
from ot_norta.files.read_correlation import read_correlation
from ot_norta.files.read_model import read_model
from ot_norta.files.read_table import read_table
from ot_norta.numerics.designs import DESIGNS
from ot_norta.numerics.pairs import largest_pairs
from ot_norta.sampling import reorder as reordering
from ot_norta.sampling.matched import MATCHED_METHODS
from ot_norta.support.checks import check_count
from ot_norta.support.extras import MissingExtraError
from ot_norta.support.names import default_names
from ot_norta.support.progress import progress
from ot_norta.support.types import Array

Arguments = argparse.Namespace


def _solve(args: Arguments) -> None:
    report = read_model(args.model, repair=args.repair).model.report
    with output(args.output) as file:
        print(_json(report.to_dict()) if args.json else report, file=file)


def _sample(args: Arguments) -> None:
    model, n = read_model(args.model, repair=args.repair).model, check_count("-n", args.n)

    def chunks() -> Iterator[Array]:
        if args.method in MATCHED_METHODS:
            yield model.sample(n, method=args.method, rng=args.seed)
            return
        with progress("Sampling", total=n, unit="row") as bar:
            for chunk in model.iter_samples(
                n, chunk_size=max(2**17 // len(model.names), 1), method=args.method, rng=args.seed
            ):
                yield chunk
                bar.update(len(chunk))

    with output(args.output) as file:
        write_table(file, model.names, chunks())


def _reorder(args: Arguments) -> None:
    table = read_table(args.data, columns=args.columns, sheet=args.sheet, **_reading(args))
    unnamed = table.names == default_names(len(table))
    target = read_correlation(
        args.correlation,
        names=None if unnamed else table.names,
        sheet=args.correlation_sheet,
        **_reading(args),
    )
    result = reordering.reorder(
        table.data if unnamed else table,
        target,
        method=args.method,
        measure=args.measure,
        tolerance=args.tolerance,
        rng=args.seed,
    )
    with output(args.output) as file:
        write_table(file, result.names, [result.sample])
    print(
        f"The largest error in the sample's correlation is {result.max_error:.2g}.", file=sys.stderr
    )


def _repair(args: Arguments) -> None:
    if args.file.lower().endswith(".toml"):
        model = read_model(args.file, repair="always").model
        given, repaired = LabelledMatrix(model.target, model.names), model.achieved_correlation
    else:
        given = read_correlation(args.file, sheet=args.sheet, **_reading(args))
        if np.isnan(given.matrix).any():
            i, j = (
                (given.names or range(1, len(given.matrix) + 1))[k]
                for k in np.argwhere(np.isnan(given.matrix))[0]
            )
            raise NortaError(
                f"{args.file}: the pair {i!r} and {j!r} is blank. "
                'Fill it in, or use a model file with missing = "complete".'
            )
        repaired = nearest_correlation(given)
    with output(args.output) as file:
        write_matrix(file, given.names, repaired)
    moves, names = (
        np.abs(repaired - given.matrix),
        given.names or [f"row {k + 1}" for k in range(len(repaired))],
    )
    notes = [
        f"{names[i]} and {names[j]} moved from {given.matrix[i, j]:.6g} to {repaired[i, j]:.6g}."
        for i, j in zip(*largest_pairs(moves, 3))
        if moves[i, j] > 1e-7
    ]
    print("\n".join(notes) or "The matrix needed no repair.", file=sys.stderr)


def _reliability(args: Arguments) -> None:
    content = read_model(args.model, repair=args.repair)
    if content.limit_state is None:
        raise NortaError(
            f'{args.model}: it has no limit state. Add [limit_state] with, say, formula = "R - S".'
        )
    result = failure.reliability(
        content.model, content.limit_state, method=args.method, n=args.n, rng=args.seed
    )
    fields = (
        "method",
        "beta",
        "probability",
        "interval",
        "standard_error",
        "design_point",
        "importance_factors",
        "correlation_gradient",
        "calls",
    )
    with output(args.output) as file:
        print(
            _json(
                {"names": content.model.names, **{name: getattr(result, name) for name in fields}}
            )
            if args.json
            else result,
            file=file,
        )


def _reading(args: Arguments) -> dict[str, Any]:
    return {"encoding": args.encoding, "decimal": args.decimal}


def _json(content: Any) -> str:
    """Strict JSON, in which an infinite β is null."""
    return json.dumps(
        json.loads(json.dumps(content, default=np.ndarray.tolist), parse_constant=lambda _: None),
        indent=2,
    )


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ot-norta",
        description="Joint distributions with given marginals and correlations.",
        epilog="Run 'ot-norta COMMAND --help' for a command's options. "
        "The exit status is 1 on failure and 2 on bad usage.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('ot-norta')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[[Arguments], None], summary: str, example: str, *options: str
    ) -> argparse.ArgumentParser:
        name = run.__name__.lstrip("_")
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"Example: ot-norta {name} {example}",
        )
        sub.set_defaults(run=run)
        sub.add_argument(
            "-o",
            "--output",
            metavar="FILE",
            help="write here, whole or not at all (default: standard output)",
        )
        if "model" in options:
            sub.add_argument("model", help="a TOML model file")
            sub.add_argument(
                "--repair",
                choices=("auto", "always", "never"),
                help="override the model file's setting",
            )
        if "json" in options:
            sub.add_argument(
                "--json", action="store_true", help="write everything as JSON instead of a table"
            )
        if "seed" in options:
            sub.add_argument("--seed", type=_seed, help="makes the result repeatable")
        if "reading" in options:
            sub.add_argument("--sheet", help="the sheet to read, if a workbook has several")
            sub.add_argument("--encoding", help="such as cp1250 (default: detected)")
            sub.add_argument(
                "--decimal",
                choices=(".", ","),
                metavar="MARK",
                help="'.' or ',' (default: detected)",
            )
        return sub

    command(_solve, "solve a model and print its report", "model.toml --json", "model", "json")
    sub = command(
        _sample,
        "write draws from a model as CSV",
        "model.toml -n 1024 --method sobol --seed 1 -o draws.csv",
        "model",
        "seed",
    )
    sub.add_argument(
        "-n",
        "--n",
        type=float,
        default=1000,
        metavar="ROWS",
        help="the number of rows (default: 1000)",
    )
    sub.add_argument(
        "--method",
        choices=DESIGNS + MATCHED_METHODS,
        default="random",
        metavar="METHOD",
        help="%(choices)s (default: random)",
    )
    sub = command(
        _reorder,
        "permute a table's columns to a target correlation",
        "draws.csv target.xlsx -o matched.csv",
        "seed",
        "reading",
    )
    sub.add_argument("data", help="a table: CSV, TSV, text or xlsx")
    sub.add_argument("correlation", help="a correlation matrix, in the same formats")
    sub.add_argument(
        "--method",
        choices=reordering.METHODS,
        default="auto",
        help="default: auto, the most accurate",
    )
    sub.add_argument(
        "--measure", choices=("pearson", "spearman"), default="pearson", help="default: pearson"
    )
    sub.add_argument("--tolerance", type=float, help="stop at this error, and warn above it")
    sub.add_argument("--columns", nargs="+", metavar="NAME", help="use only these columns")
    sub.add_argument("--correlation-sheet", metavar="SHEET", help="as --sheet, for the correlation")
    sub = command(
        _repair,
        "write the nearest valid correlation matrix as CSV",
        "experts.xlsx -o valid.csv",
        "reading",
    )
    sub.add_argument(
        "file", help="a correlation matrix; or a model file, to allow for its marginals and weights"
    )
    sub = command(
        _reliability,
        "compute the probability that a model's limit state is below 0",
        "model.toml --method sorm",
        "model",
        "json",
        "seed",
    )
    sub.add_argument("--method", choices=failure.METHODS, default="form", help="default: form")
    sub.add_argument(
        "-n",
        "--n",
        type=float,
        metavar="DRAWS",
        help="draws of a simulation (default: until it is precise)",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = _parser().parse_args(argv)
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(
            signal.SIGTERM, signal.default_int_handler
        )  # so that a partial file is removed
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(
                encoding=None if sys.stdout.isatty() else "utf-8", errors="replace"
            )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: print(
                f"ot-norta: warning: {message}", file=sys.stderr
            )
            args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (NortaError, MissingExtraError, MemoryError, OSError) as error:
        print(f"ot-norta: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ot-norta: interrupted", file=sys.stderr)
        return 130
    return 0
