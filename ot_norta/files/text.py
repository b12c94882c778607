"""From a file's bytes to its text."""

import codecs
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ot_norta.errors import NortaError, warn
from ot_norta.support.extras import require
from ot_norta.support.names import loose

FilePath = str | os.PathLike[str]

#: Larger files are refused before they are read.
MAX_BYTES = 50 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "cp936",
    "cp949",
    "cp950",
)


def read_bytes(path: FilePath, limit: int = MAX_BYTES) -> bytes:
    """The bytes of a file that is not too large."""
    try:
        with Path(path).open("rb") as file:
            data = b"" if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
            if os.fstat(file.fileno()).st_size > limit or len(data) > limit:
                raise NortaError(
                    f"it is larger than the limit of {limit // 2**20} MB. "
                    "Load it yourself and pass the array."
                )
    except OSError as error:
        raise NortaError(f"it cannot be read ({error.strerror}). Check the path.") from error
    return data


def decode(data: bytes, encoding: str | None, expected: Sequence[str] = ()) -> str:
    """The text, with plain line ends. `expected` names help to tell one code page from another."""
    encoding = encoding or _encoding(data, expected)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise NortaError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise NortaError(
            f"line {line} is not valid {encoding}. Save the file as UTF-8, or name its encoding."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise NortaError("it is not a text file. Save it as CSV or xlsx.")
    return re.sub("\r+\n|\r", "\n", text)


def _encoding(data: bytes, expected: Sequence[str]) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if 8 * data[:4096].rstrip(b"\0").count(0) > len(data[:4096]):
        return "utf-16-le" if data[1:4096:2].count(0) > data[:4096:2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        mostly = data.decode("utf-8", errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", mostly)) > 2 * mostly.count("\ufffd"):
            return "utf-8"  # with a few broken bytes, which are then reported
        return "latin-1" if b"\0" in data.rstrip(b"\0") else _code_page(data, expected)
    return "utf-8"


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    """A code page does not name itself, so one that is in doubt comes with a warning."""
    lines = [
        (number, line) for number, line in enumerate(data.splitlines(), 1) if not line.isascii()
    ][:200]
    sample = b"\n".join(line for _, line in lines)
    readings = {
        page: sample.decode(page, errors="replace") for page in (*_CODE_PAGES, "mac-roman", "cp850")
    }
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
    special = [loose(name) for name in expected if not name.isascii()]
    for page, text in readings.items():
        if special and all(name in loose(text) for name in special):
            return page
    western = "cp1252" in readings and not re.search(
        r"[^\x00-\x7f]{3}|[a-z][^\x00-\x7fÀ-ÿ\xa0²³°’–—]+[a-z]", readings["cp1252"]
    )
    if western and readings["cp1252"] == readings.get("cp1250"):
        return "cp1252"
    page = "cp1252"
    if not western:
        detector = require("charset_normalizer", "files", "Detecting this file's encoding")
        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", sample))
        best = detector.from_bytes(
            words, cp_isolation=[page.replace("cp936", "gbk") for page in readings]
        ).best()
        page = best.encoding if best else next(iter(readings))
    word = re.search(r"[^\s,;]*[^\x00-\x7f][^\s,;]*", lines[0][1].decode(page, errors="replace"))
    warn(
        f"The file is not Unicode and was read as {page}, which gives {word[0] if word else ''!r} "
        f"in line {lines[0][0]}. "
        "If that is wrong, name its encoding or save it as UTF-8.",
        UserWarning,
    )
    return page
