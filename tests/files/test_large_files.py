"""Layouts that must be read in bulk, since a large file does not fit in memory as cells."""

import io

import numpy as np
import pytest

import ot_norta as on
from ot_norta.files.matrices import blocks

SIZE = 101
NAMES = tuple(f"v{k}" for k in range(SIZE))
LOWER = np.tril(np.random.default_rng(0).integers(-90, 90, (SIZE, SIZE)) / 100, -1)
MATRIX = LOWER + LOWER.T + np.eye(SIZE)
PARTS = {
    "full": lambda k: slice(None),
    "lower": lambda k: slice(k + 1),
    "upper": lambda k: slice(k, None),
    "strictly lower": lambda k: slice(k),
    "strictly upper": lambda k: slice(k + 1, None),
}


@pytest.fixture(autouse=True)
def _every_matrix_is_large(monkeypatch):
    monkeypatch.setattr(blocks, "_MAX_CELLS", 100)


def lines_of(part, separator, *, labelled=True, padded=False):
    lines = [separator.join(["", *NAMES])] if labelled else []
    for k, name in enumerate(NAMES):
        columns = range(SIZE)[PARTS[part](k)]
        cells = [f"{MATRIX[k, j]:g}" for j in columns]
        if padded:
            cells = [""] * columns.start + cells + [""] * (SIZE - columns.stop)
        lines.append(separator.join([name, *cells] if labelled else cells))
    return lines


def read(lines, **options):
    return on.read_correlation(io.StringIO("\n".join(lines)), **options)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(("separator", "padded"), [(",", False), (",", True), (" ", False)])
def test_a_square_or_triangle_between_a_title_and_a_note(part, separator, padded):
    lines = lines_of(part, separator, padded=padded)
    result = read(["Survey of 2024, second round", "", *lines, "Based on 74 tests"])
    assert result.names == NAMES
    np.testing.assert_array_equal(result.matrix, MATRIX)
    assert sum("is left out" in note for note in result.notes) == 2


@pytest.mark.parametrize("part", ["full", "lower", "upper"])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_title_of_several_cells_is_no_header(part, separator):
    result = read(["Table 1, second round", *lines_of(part, separator, labelled=False)])
    assert result.names is None
    np.testing.assert_array_equal(result.matrix, MATRIX)


def test_rows_in_another_order_than_the_columns():
    header, *rows = lines_of("full", ",")
    np.testing.assert_array_equal(read([header, *rows[7:], *rows[:7]]).matrix, MATRIX)


@pytest.mark.parametrize("options", [{"header": 2}, {"rows": "3-"}, {"header": 2, "rows": "3-103"}])
def test_overrides(options):
    result = read(["Title", *lines_of("lower", ",")], **options)
    assert result.names == NAMES
    np.testing.assert_array_equal(result.matrix, MATRIX)
    assert not result.lossless


def test_an_error_names_the_cell_of_a_triangle_that_is_set_left():
    lines = lines_of("upper", ",")
    lines[-2] = "v99,1,7"
    with pytest.raises(on.NortaError, match=r"cell C101 .*'7', is not a correlation"):
        read(lines)


@pytest.mark.parametrize("part", ["lower", "upper", "strictly lower", "strictly upper"])
def test_a_spaced_triangle_that_lacks_an_entry_is_refused(part):
    lines = lines_of(part, " ")
    cells = lines[50].split()
    lines[50] = " ".join(cells[:5] + cells[6:])
    with pytest.raises(on.NortaError):
        read(lines)


@pytest.mark.parametrize("separator", [",", " "])
def test_a_line_above_a_megabyte(separator):
    names = [f"x{k}" + "_" * 2200 for k in range(500)]
    text = "\n".join(separator.join(row) for row in (names, ["1.5"] * 500, ["2.5"] * 500))
    table = on.read_table(io.StringIO(text), separator=separator)
    assert table.names == tuple(names)
    assert table.data.tolist() == [[1.5] * 500, [2.5] * 500]


@pytest.mark.parametrize("separator", [",", " "])
def test_a_line_of_too_many_cells_is_refused(separator):
    with pytest.raises(on.NortaError, match="line 1 is longer than the limit of 150,000 cells"):
        on.read_table(io.StringIO(f"1.5{separator}" * 300_000))


def test_a_line_that_is_named_as_data_is_no_note():
    with pytest.raises(on.NortaError):
        read([*lines_of("lower", ","), "Based on 74 tests"], rows="2-")
