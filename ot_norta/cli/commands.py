"""What each command does with its parsed arguments.

The result goes to the output, and any remark to standard error, so that the result can be piped.
"""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping

import numpy as np

from ot_norta.analysis.reliability.reliability import reliability
from ot_norta.correlation.inputs import LabelledMatrix
from ot_norta.correlation.matrices.nearest_correlation import nearest_correlation
from ot_norta.errors import NortaError
from ot_norta.files.output import output, write_matrix, write_table
from ot_norta.files.read_correlation import read_correlation
from ot_norta.files.read_model import read_model
from ot_norta.files.read_table import read_table
from ot_norta.model import Norta
from ot_norta.numerics.pairs import largest_pairs
from ot_norta.sampling.matched import MATCHED_METHODS
from ot_norta.sampling.reorder import reorder
from ot_norta.support.checks import check_count
from ot_norta.support.names import default_names
from ot_norta.support.progress import progress
from ot_norta.support.types import Array

#: Values drawn and written at a time. They take a few MB, also as Python floats.
_VALUES_PER_CHUNK = 2**17
#: A repair names only its largest moves, since the output holds them all.
_MOVES_REPORTED = 3
#: A smaller move would hardly show in the six digits that are printed.
_LEAST_MOVE_REPORTED = 1e-7
#: The attributes of a `Reliability` that go into its JSON.
_RELIABILITY_FIELDS = (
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


def run_solve(args: Namespace) -> None:
    """Solve a model and write its report."""
    report = read_model(args.model, repair=args.repair).model.report
    text = _strict_json(report.to_dict()) if args.json else str(report)
    with output(args.output) as file:
        print(text, file=file)


def run_sample(args: Namespace) -> None:
    """Write draws from a model as CSV."""
    model = read_model(args.model, repair=args.repair).model
    n = check_count("-n", args.n)
    with output(args.output) as file:
        write_table(file, model.names, _sample_chunks(model, n, args))


def _sample_chunks(model: Norta, n: int, args: Namespace) -> Iterator[Array]:
    """A sample in parts, so that one of any length can be written."""
    if args.method in MATCHED_METHODS:
        # Matching a correlation takes all the rows at once.
        yield model.sample(n, method=args.method, rng=args.seed)
        return
    rows = max(_VALUES_PER_CHUNK // len(model.names), 1)
    with progress("Sampling", total=n, unit="row") as bar:
        for chunk in model.iter_samples(n, chunk_size=rows, method=args.method, rng=args.seed):
            yield chunk
            bar.update(len(chunk))


def run_reorder(args: Namespace) -> None:
    """Permute a table's columns to a target correlation, and write it as CSV."""
    table = read_table(
        args.data,
        columns=args.columns,
        sheet=args.sheet,
        encoding=args.encoding,
        decimal=args.decimal,
    )
    # A table without a header meets the matrix by position, and takes its names from there.
    has_header = table.names != default_names(len(table.names))
    target = read_correlation(
        args.correlation,
        names=table.names if has_header else None,
        sheet=args.correlation_sheet,
        encoding=args.encoding,
        decimal=args.decimal,
    )
    result = reorder(
        table if has_header else table.data,
        target,
        method=args.method,
        measure=args.measure,
        tolerance=args.tolerance,
        rng=args.seed,
    )
    with output(args.output) as file:
        write_table(file, result.names, [result.sample])
    _remark(f"The largest error in the sample's correlation is {result.max_error:.2g}.")


def run_repair(args: Namespace) -> None:
    """Write the nearest valid matrix to that of a file or a model, and say what moved."""
    if args.file.lower().endswith(".toml"):
        model = read_model(args.file, repair="always").model
        given = LabelledMatrix(model.target, model.names)
        repaired = model.achieved_correlation
    else:
        given = read_correlation(
            args.file, sheet=args.sheet, encoding=args.encoding, decimal=args.decimal
        )
        _check_no_blanks(given, args.file)
        repaired = nearest_correlation(given)
    with output(args.output) as file:
        write_matrix(file, given.names, repaired)
    _remark(_describe_moves(given, repaired))


def _check_no_blanks(given: LabelledMatrix, path: str) -> None:
    blanks = np.argwhere(np.isnan(given.matrix))
    if len(blanks):
        labels = given.names or range(1, len(given.matrix) + 1)
        i, j = blanks[0]
        raise NortaError(
            f"{path}: the pair {labels[i]!r} and {labels[j]!r} is blank. "
            'Fill it in, or use a model file with missing = "complete".'
        )


def _describe_moves(given: LabelledMatrix, repaired: Array) -> str:
    """A line for each of the pairs that a repair moved most."""
    names = given.names or [f"row {k + 1}" for k in range(len(repaired))]
    moves = np.abs(repaired - given.matrix)
    lines = [
        f"{names[i]} and {names[j]} moved from {given.matrix[i, j]:.6g} to {repaired[i, j]:.6g}."
        for i, j in zip(*largest_pairs(moves, _MOVES_REPORTED))
        if moves[i, j] > _LEAST_MOVE_REPORTED
    ]
    if not lines:
        return "The matrix needed no repair."
    return "\n".join(lines)


def run_reliability(args: Namespace) -> None:
    """Compute and write the probability that a model's limit state is below 0."""
    content = read_model(args.model, repair=args.repair)
    if content.limit_state is None:
        raise NortaError(
            f'{args.model}: it has no limit state. Add [limit_state] with, say, formula = "R - S".'
        )
    result = reliability(
        content.model, content.limit_state, method=args.method, n=args.n, rng=args.seed
    )
    if args.json:
        fields = {name: getattr(result, name) for name in _RELIABILITY_FIELDS}
        text = _strict_json({"names": content.model.names, **fields})
    else:
        text = str(result)
    with output(args.output) as file:
        print(text, file=file)


def _strict_json(content: Mapping[str, object]) -> str:
    """JSON that any parser reads, in which a value such as an infinite β is null."""
    # Python writes Infinity and NaN, which are not JSON, and has a hook for them only in reading.
    lenient = json.dumps(content, default=np.ndarray.tolist)
    finite = json.loads(lenient, parse_constant=lambda _: None)
    return json.dumps(finite, indent=2)


def _remark(text: str) -> None:
    print(text, file=sys.stderr)
