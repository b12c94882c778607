"""The cells of an xlsx workbook."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.files.text import MAX_BYTES
from ot_norta.support.checks import listing, suggestion
from ot_norta.support.extras import require
from ot_norta.support.quiet import quiet

#: Blank cells count too: a sheet can claim any size without holding anything.
_MAX_CELLS = 10**7


def read_sheet(data: bytes, sheet: str | None) -> list[list[str | float]]:
    """The rows of a sheet, from A1. With no name given, just one sheet must hold numbers."""
    openpyxl = require("openpyxl", "files", "Reading a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 5 * MAX_BYTES:
                raise NortaError(
                    f"it unpacks to more than the limit of {5 * MAX_BYTES // 2**20} MB. "
                    "Save the one sheet apart."
                )
        with quiet():  # about styles and extensions, which are not read
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
                for flag in (True, False)
            ]
            titles = [each.title for each in books[0].worksheets]
            if sheet is not None and sheet not in titles:
                raise NortaError(f"it has no sheet {sheet!r}. {suggestion(sheet, titles)}")
            sheets = {
                title: list(_rows(books[0][title], books[1][title]))
                for title in ([sheet] if sheet else titles)
            }
    except NortaError:
        raise
    except Exception as error:
        raise NortaError(
            f"it is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    filled = [
        title for title, rows in sheets.items() if any(cell != "" for row in rows for cell in row)
    ]
    numeric = [
        title
        for title in filled
        if any(isinstance(cell, float) for row in sheets[title] for cell in row)
    ]
    candidates = numeric or filled
    if len(candidates) > 1:
        raise NortaError(
            f"it has data in the sheets {listing(candidates)}. Name the sheet to read."
        )
    return sheets[candidates[0]] if candidates else []


def _rows(values: Any, formulas: Any) -> Iterator[list[str | float]]:
    values.reset_dimensions()  # some writers declare too few
    formulas.reset_dimensions()
    count = 0
    for row, written in zip(
        values.iter_rows(values_only=True), formulas.iter_rows(values_only=True)
    ):
        count += len(row) + 1
        if count > _MAX_CELLS:
            raise NortaError(
                f"its sheet {values.title!r} spans more than the limit of {_MAX_CELLS:,} cells. "
                "Copy the table to a new file."
            )
        yield [_cell(value, formula) for value, formula in zip(row, written)]


def _cell(value: Any, formula: Any) -> str | float:
    if value is None:
        return "" if formula is None else f"{formula} (a formula with no saved result)"
    return (
        float(value)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else str(value)
    )
