"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from decimal import Decimal

#: What stands for a missing value.
MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "#n/a",
        "<na>",
        "null",
        "none",
        "?",
        "-",
        "--",
        "---",
        ".",
        "—",
        "–",
        "−",
    )
)

_PLAIN = re.compile(r"-?\d+\.\d+(e[-+]?\d+)?", re.ASCII)
_SIGNS = str.maketrans("−–—‐‑‒’", "------'", "\u200b\u200e\u200f")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?"
        r"(?:[eEdD](?P<power>[-+]?\d{1,3}))? ?(?P<percent>%?)\*{0,3}",  # stars mark significance
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> tuple[float | None, float | None]:
    """A text's value with a decimal point, and with a decimal comma. None where it is no number."""
    if _PLAIN.fullmatch(text) and text[-4:-3] != ".":
        return float(text), None
    if not text.isascii():
        # Only spaces and full-width forms are folded: 10² is not 102.
        text = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or c > "\uff00" else c
            for c in text.translate(_SIGNS)
        )
    return _value(text, "."), _value(text, ",")


def _value(text: str, mark: str) -> float | None:
    found = _PATTERNS[mark].fullmatch(text)
    if not found:
        return None
    power = int(found["power"] or 0) - 2 * bool(found["percent"])
    return float(
        Decimal(
            f"{found['sign']}0{re.sub('[^0-9]', '', found['whole'])}.{found['part'] or 0}e{power}"
        )
    )
