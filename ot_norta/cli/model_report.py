"""A model's `Report` as tables."""

from math import comb

from ot_norta.correlation.report import Report
from ot_norta.support.tables import MOST_ROWS, Table


def as_text(report: Report) -> str:
    """The report as it prints, and a vine's first tree if that may leave those pairs out.

    A long report shows only its least exact pairs, and the first tree has the most exact.
    """
    if not report.first_tree or comb(len(report.names), 2) <= MOST_ROWS:
        return str(report)
    rows = [
        (f"{p.first}, {p.second}", p.target, p.family, p.parameter, p.achieved, f"{p.error:.0e}")
        for p in (report[pair] for pair in report.first_tree)
    ]
    header = ("pair", "target", "family", "parameter", "achieved", "error")
    return f"{report}\n\n{Table('The pairs of the first tree', header, rows).text()}"
