"""A text file or workbook as rows of cells: the one place that decodes, splits and trims."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ot_norta.errors import NortaError
from ot_norta.files.numbers import MISSING, readings
from ot_norta.files.text import FilePath, decode, read_bytes
from ot_norta.files.workbook import read_sheet

#: Spreadsheets run a cell that starts with one of these as a formula, unless an apostrophe comes
#: first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Cell(NamedTuple):
    """A cell's text, its place counted from 1, and its value under each of the decimal marks."""

    text: str
    line: int
    column: int
    point: float | None
    comma: float | None

    @property
    def is_number(self) -> bool:
        return self.point is not None or self.comma is not None

    @property
    def is_missing(self) -> bool:
        return self.text.lower() in MISSING

    @property
    def is_word(self) -> bool:
        return not (self.is_number or self.is_missing)


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. `separator` is None for a workbook."""

    rows: list[list[Cell]]
    separator: str | None

    def place(self, cell: Cell) -> str:
        """Where a cell stands and what it holds, for a message."""
        letters, column = "", cell.column
        while column:
            column, rest = divmod(column - 1, 26)
            letters = chr(65 + rest) + letters
        where = f"cell {letters}{cell.line}" + (
            f" (line {cell.line}, column {cell.column})" if self.separator else ""
        )
        return f"{where}, {cell.text[:60]!r}"

    def not_a_number(self, cell: Cell) -> NortaError:
        """The error for a word where a number belongs."""
        negative = re.fullmatch(r"\([\d.,% ]+\)|[\d.,% ]+-", cell.text)
        remedy = (
            "If it is negative, put a minus sign in front."
            if negative
            else "Correct it, or leave it blank if it is unknown."
        )
        return NortaError(f"{self.place(cell)}, is not a number. {remedy}")

    def decimal_mark(self, cells: Iterable[Cell], given: str | None, small: bool = False) -> str:
        """The field of `Cell` that holds the values.

        With `small`, no number has a thousands separator.
        """
        first: dict[str, Cell] = {}
        for cell in cells:
            if cell.point != cell.comma:
                sure = cell.point is None or cell.comma is None or small
                kind = (
                    "either"
                    if not sure
                    else "comma"
                    if cell.point is None or (small and "," in cell.text)
                    else "point"
                )
                first.setdefault(kind, cell)
        marks = (
            [{".": "point", ",": "comma"}[given]]
            if given
            else [kind for kind in first if kind != "either"]
        )
        if (
            not marks
            and "either" in first
            and ("," in first["either"].text or self.separator == ";")
        ):
            raise NortaError(
                f"{self.place(first['either'])}, may hold a decimal mark or a thousands separator. "
                'Set decimal to "." or ",".'
            )
        mark = marks[0] if marks else "point"
        for kind in first.keys() - {mark, "either"}:
            raise NortaError(
                f"{self.place(first[kind])}, has a decimal {kind}, "
                f"but the file is read with a decimal {mark}. "
                "Use one kind."
            )
        return mark


def read_grid(
    path: FilePath,
    *,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    expected: Sequence[str] = (),
) -> Grid:
    """Read a file, whatever its name ends in."""
    if decimal not in (None, ".", ","):
        raise NortaError(f'decimal={decimal!r} must be "." or ",".')
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise NortaError(
            "it is an old xls workbook, or one with a password. Save it as xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        grid = Grid(_cells(enumerate(read_sheet(data, sheet), 1)), None)
    else:
        lines = decode(data, encoding, expected).split("\n")
        declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0])
        lines[0] = "" if declared else lines[0]
        separator = declared[1] if declared else _separator(lines)
        grid = Grid(_cells(_split(lines, separator)), separator)
    if not any(cell.is_number for row in grid.rows for cell in row):
        raise NortaError("it holds no numbers. Check that it is the right file.")
    return grid


def _cell(content: str | float, line: int, column: int) -> Cell:
    if isinstance(content, float):
        return Cell(f"{content:.15g}", line, column, content, content)
    text = content.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\xa0", " ").strip()
    if text[:1] in ("'", "="):
        text = re.sub(r"""^="(.*)"$|^'(.*)'$|^'([-+=@\d.].*)$""", r"\1\2\3", text)
    return Cell(text, line, column, *readings(text))


def _cells(rows: Iterable[tuple[int, Sequence[str | float]]]) -> list[list[Cell]]:
    result = []
    for line, row in rows:
        cells = [_cell(content, line, column) for column, content in enumerate(row, 1)]
        while cells and not cells[-1].text:
            cells.pop()
        if cells:
            result.append(cells)
    return result


def _split(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Each row's line number and fields.

    A comment keeps its words, which may be the header, but not its numbers.
    """
    comments = {
        number
        for number, line in enumerate(lines, 1)
        if re.match(r"\s*#(?!N/A|DIV|VALUE|REF|NUM|NAME|[,;\t])", line)
    }
    lines = [
        line.lstrip("# \t") if number in comments else line for number, line in enumerate(lines, 1)
    ]
    if separator.startswith(" "):
        # Two spaces stand for aligned columns, whose labels may hold single ones.
        field = r'"[^"]*"|\S+(?: \S+)*' if len(separator) > 1 else r'"[^"]*"|[^ \t]+'
        rows = [
            (number, [each.strip('"') for each in re.findall(field, line)])
            for number, line in enumerate(lines, 1)
        ]
        width = max((len(row) for _, row in rows), default=0)
        for _, row in rows[:60]:  # a header may be set closer than the numbers below it
            words = " ".join(row).split()
            if (
                len(separator) > 1
                and len(row) < len(words) == width
                and all(readings(each) == (None, None) for each in words)
            ):
                row[:] = words
    else:
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, row) for row in reader]
        except csv.Error as error:
            raise NortaError(
                f"line {reader.line_num} cannot be split ({error}). "
                "Look for a quote that is not closed."
            ) from None
    return [
        (number, row)
        for number, row in rows
        if number not in comments or all(readings(each.strip()) == (None, None) for each in row)
    ]


def _separator(lines: list[str]) -> str:
    """The mark that puts the most digits into numbers.

    Or else spaces, which may also stand inside a label.
    """
    head = [line for line in lines[:2000] if line.strip()][:60]
    head = head[:12] if sum(map(len, head)) > 50_000 else head
    if _one_column_of_commas(head):
        return ";"

    def digits(separator: str) -> int:
        return sum(
            sum(map(str.isdigit, cell.text))
            for row in _cells(_split(head, separator))
            for cell in row
            if cell.is_number
        )

    def splits_all_numbers(separator: str) -> bool:
        tails = (
            cell.text.split()[-2:]
            for row in _cells(_split(head, separator))
            for cell in row
            if cell.is_word
        )
        return not any(
            len(tail) == 2 and all(readings(each) != (None, None) for each in tail)
            for tail in tails
        )

    marks = sorted(
        (each for each in "\t;|," if any(each in line for line in head)), key=digits, reverse=True
    )
    spaced = digits(" ")
    usable = (
        each
        for each in (*marks[:1], "  ")
        if digits(each) >= spaced or (3 * digits(each) > spaced and splits_all_numbers(each))
    )
    return next(usable, " ")


def _one_column_of_commas(lines: list[str]) -> bool:
    """Whether a single heading stands over numbers such as 1,5, which are then not two columns."""
    body = [line.strip() for line in lines if readings(line.strip())[1] is not None]
    words = lines[: len(lines) - len(body)]
    return (
        bool(words)
        and any("," in line for line in body)
        and not any(
            re.search(r"[,;\t|]", line) or readings(line.strip())[1] is not None for line in words
        )
    )


def counting(cells: Sequence[Cell]) -> bool:
    """Whether the cells are two or more whole numbers that count upwards, as row numbers do."""
    texts = [cell.text.rstrip(".") for cell in cells]
    return (
        len(texts) > 1
        and all(map(str.isdecimal, texts))
        and all(int(b) == int(a) + 1 for a, b in pairwise(texts))
    )


def blank(line: int, column: int) -> Cell:
    """An empty cell."""
    return Cell("", line, column, None, None)
