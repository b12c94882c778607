"""Random matrices and tables, written in every layout, read back exactly or are refused."""

import io
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ot_norta as on
from ot_norta.files.output import write_matrix, write_table
from tests.files import layouts
from tests.files.layouts import pick

TRIALS = 60
#: A refusal is allowed, as for a matrix that is all blank, but must stay the exception.
MOST_REFUSALS = 3

NAMES = [
    *("a", "A", "NA", "nan", "-", "1", "2", "0", "2020", "0.5", "1e3", "1,5", "5%", "Total", "N"),
    *("# a", "#4", "sep=;", "=SUM(A1)", "'=x", "'a'", "'5", "-1", "@x", '"', 'a"b', "[m]", "kN"),
    *(" a", "a ", "a  b", "a b", "a\tb", "a\nb", "a\r\nb", "\rb", "a,b", "a;b", "a|b", "1. a"),
    *("e\u0301", "\xe9", "a\xa0b", "荷重", "x", "Note", "mean", "SD", "---", "Load 1", "PK", "r"),
]


def count_refusals(read, examples):
    refusals = 0
    for written in examples:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*left out 'site'")
                result = read(io.StringIO(written.text))
        except on.NortaError:
            refusals += 1
            continue
        assert result.names == written.names, written.text
        assert_array_equal(np.array(result), written.values, written.text, strict=True)
    return refusals


@pytest.mark.parametrize("layout", layouts.MATRIX_LAYOUTS)
def test_matrices(layout):
    rng = np.random.default_rng(0)
    examples = (
        layout(rng, layouts.random_matrix(rng, rng.integers(2, 8), pick(rng, [0, 0.3])))
        for _ in range(TRIALS)
    )
    assert count_refusals(on.read_correlation, examples) <= MOST_REFUSALS


@pytest.mark.parametrize("layout", layouts.TABLE_LAYOUTS)
def test_tables(layout):
    rng = np.random.default_rng(0)
    sizes = ((pick(rng, [2, 5, 8, 120]), rng.integers(1, 6)) for _ in range(TRIALS))
    examples = (layout(rng, layouts.random_table(rng, *n, pick(rng, [0, 0.2]))) for n in sizes)
    assert count_refusals(on.read_table, examples) <= MOST_REFUSALS


def read_back(read, write, *content):
    file = io.StringIO(newline="")
    write(file, *content)
    return read(io.BytesIO(file.getvalue().encode()))


def test_what_is_written_reads_back_with_any_names():
    rng = np.random.default_rng(0)
    several = (layouts.some_names(rng, rng.integers(2, 5), NAMES) for _ in range(300))
    for names in (*((name,) for name in NAMES), *several, ("0", "1"), ("0.5", "2.5")):
        values = rng.normal(size=(pick(rng, [1, 2, 9]), len(names))) * pick(rng, [1e-20, 1, 1e20])
        table = read_back(on.read_table, write_table, names, [values])
        assert (table.names, table.lossless) == (names, True)
        assert_array_equal(table.data, values)

        matrix = layouts.random_matrix(rng, len(names), 0)
        for labels in (names, None):
            found = read_back(on.read_correlation, write_matrix, labels, matrix)
            assert found.names == labels
            assert_array_equal(found.matrix, matrix)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("has_labels", [True, False])
@pytest.mark.parametrize("is_triangle", [True, False])
def test_a_large_matrix(separator, has_labels, is_triangle):
    d = 110
    matrix = layouts.random_matrix(np.random.default_rng(1), d, 0.1)
    names = tuple(f"v{k}" for k in range(d))
    rows = [
        [f"{r:.3f}" for r in row[: k + 1 if is_triangle else d]] for k, row in enumerate(matrix)
    ]
    rows = layouts.labelled(names, rows) if has_labels else rows
    text = "Correlations\n" + "\n".join(map(separator.join, rows))
    found = on.read_correlation(io.StringIO(text.replace(".", ",") if separator == ";" else text))
    assert found.names == (names if has_labels else None)
    assert_array_equal(found.matrix, matrix)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("layout", layouts.MATRIX_LAYOUTS + layouts.TABLE_LAYOUTS)
def test_damage_gives_a_result_or_a_message(layout):
    rng = np.random.default_rng(2)
    is_table = layout in layouts.TABLE_LAYOUTS
    read = on.read_table if is_table else on.read_correlation
    for _ in range(TRIALS):
        values = (
            layouts.random_table(rng, 3, 2, 0.2) if is_table else layouts.random_matrix(rng, 3, 0.2)
        )
        text = list(layout(rng, values).text)
        for at in rng.integers(len(text), size=3):
            text[at] = pick(rng, ["", ",", "\n", "\n#", '"', " ", "\t", "x", "|", "1"])
        options = pick(
            rng, [{}, {}, {"header": True}, {"header": False}, {"header": 2}, {"rows": "2-"}]
        )
        try:
            result = read(io.StringIO("".join(text)), **options)
        except on.NortaError:
            continue
        assert np.array(result).ndim == 2
        assert str(result)
