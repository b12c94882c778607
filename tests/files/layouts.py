"""Writers of random matrices and tables in the layouts that the readers know."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

ONE_WORD = ["load", "depth", "cost", "span", "Höhe", "x_1", "E", "fy", "M", "SD", "N", "r", "荷重"]
AWKWARD = ["Wind speed", "Load 1", "Load 2", "E (GPa)", "a/b", "mean", "2nd", "f'c", "Note", "x"]
PUNCTUATED = ["a,b", "c;d", 'pipe 5"', "p|q", "50%ile", "#bars"]


@dataclass(frozen=True)
class Written:
    """A file's text, and what it holds."""

    text: str
    names: tuple[str, ...] | None
    values: np.ndarray


def pick(rng, options):
    return options[rng.integers(len(options))]


def some_names(rng, count, pool):
    return tuple(str(name) for name in rng.choice(pool, count, replace=False))


def delimited(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def aligned(rows, gap=2, justify=str.rjust):
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [
        (" " * gap).join([row[0].ljust(widths[0]), *map(justify, row[1:], widths[1:])])
        for row in rows
    ]
    return "".join(line.rstrip() + "\n" for line in lines)


def framed(rng, text):
    title = pick(rng, ["", "", "Survey of 2024\n\n", "# made by a script in 12 runs\n"])
    return title + text + pick(rng, ["", "", "\nSource: the site office\n"])


def random_matrix(rng, d, blanks):
    upper = np.triu(rng.integers(-95, 96, (d, d)) / 100, 1)
    upper[np.triu(rng.random((d, d)) < blanks, 1)] = np.nan
    return upper + upper.T + np.eye(d)


def matrix_cells(rng, matrix, blank=""):
    """The texts of a full matrix or a triangle, with or without its diagonal."""
    shown = pick(rng, [np.less_equal, np.greater_equal, np.less, np.greater, lambda i, j: True])
    form = pick(rng, ["{:.2f}", "{:g}", "{:.4f}"])

    def text(i, j):
        if not shown(i, j):
            return ""
        return blank if np.isnan(matrix[i, j]) else form.format(matrix[i, j])

    return [[text(i, j) for j in range(len(matrix))] for i in range(len(matrix))]


def labelled(names, cells, corner=""):
    return [[corner, *names], *([name, *row] for name, row in zip(names, cells))]


def delimited_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD + PUNCTUATED)
    cells = matrix_cells(rng, matrix, pick(rng, ["", "NA"]))
    separator = pick(rng, ",;\t|")
    if separator == ";":
        cells = [[cell.replace(".", ",") for cell in row] for row in cells]
    rows = labelled(names, cells, pick(rng, ["", "Variable"]))
    return Written(framed(rng, delimited(rows, separator)), names, matrix)


def aligned_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    rows = labelled(names, matrix_cells(rng, matrix, pick(rng, ["", "NA"])))
    text = aligned(rows, pick(rng, [2, 4]), pick(rng, [str.rjust, str.ljust]))
    return Written(framed(rng, text), names, matrix)


def journal_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    rows = [["Variable", "M", "SD", *(str(k + 1) for k in range(len(matrix)))]]
    for i, name in enumerate(names):
        below = ["" if np.isnan(r) else f"{r:.2f}".replace("0.", ".") + "*" for r in matrix[i, :i]]
        rows.append([f"{i + 1}. {name}", "3.10", "0.61", *below, "—", *[""] * (len(names) - i - 1)])
    text = delimited(rows, "\t") if rng.random() < 0.5 else aligned(rows)
    return Written(f"Table 1\n{text}Note. N = 74. * p < .05.\n", names, matrix)


def pandas_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    frame = pd.DataFrame(matrix, names, names)
    wrapped = frame.to_string(line_width=40)
    forms = [frame.to_string(), wrapped, frame.to_csv(), frame.to_csv(index=False)]
    return Written(pick(rng, forms), names, matrix)


def r_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    cells = [["NA" if np.isnan(r) else f"{r:.7f}" for r in row] for row in matrix]
    rows = labelled(names, cells)
    if rng.random() < 0.3:
        names = None
        rows = [["", *(f"[,{k + 1}]" for k in range(len(matrix)))]]
        rows += [[f"[{k + 1},]", *row] for k, row in enumerate(cells)]
    parts = [[[row[0], *row[k : k + 4]] for row in rows] for k in range(1, len(rows), 4)]
    return Written("".join(aligned(part, gap=1) for part in parts), names, matrix)


def stata_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD)
    lines = [f". pwcorr {' '.join(names)}", "(obs=74)"]
    with_p_values = rng.random() < 0.5
    for start in range(0, len(names), 4):
        lines += ["", f"{'':>12} |" + "".join(f"{x:>9}" for x in names[start : start + 4])]
        lines.append("-" * 13 + "+" + "-" * 36)
        for i in range(start, len(names)):
            row = ["." if np.isnan(r) else f"{r:.4f}" for r in matrix[i, : i + 1][start:][:4]]
            lines.append(f"{names[i]:>12} |" + "".join(f"{x:>9}" for x in row))
            if with_p_values:
                lines += [f"{'':>12} |" + "   0.0320" * (len(row) - 1), f"{'':>12} |"]
    return Written("\n".join(lines), names, matrix)


def matlab_matrix(rng, matrix):
    lines = [">> R = corrcoef(X)", "", "R =", ""]
    for start in range(0, len(matrix), 4):
        last = min(start + 4, len(matrix))
        if len(matrix) > 4:
            part = f"Columns {start + 1} through {last}" if last > start + 1 else f"Column {last}"
            lines += ["", f"  {part}", ""]
        lines += ["".join(f"{r:10.4f}" for r in row[start:last]) for row in matrix]
    return Written("\n".join(lines).replace("nan", "NaN"), None, matrix)


def numpy_matrix(rng, matrix):
    return Written(pick(rng, [str, repr])(matrix), None, matrix)


def spss_matrix(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    rows = [["", "", *names]]
    for name, row in zip(names, matrix):
        rows.append(
            [name, "Pearson Correlation", *(".a" if np.isnan(r) else f"{r:.3f}" for r in row)]
        )
        rows.append(["", "Sig. (2-tailed)", *("" if r == 1 else ".032" for r in row)])
        rows.append(["", "N", *["74"] * len(row)])
    text = delimited(rows, "\t") if rng.random() < 0.7 else aligned(rows)
    note = "**. Correlation is significant at the 0.01 level (2-tailed).\n"
    return Written(f"Correlations\n{text}{note}", names, matrix)


def list_of_pairs(rng, matrix):
    names = some_names(rng, len(matrix), ONE_WORD + AWKWARD)
    rows = [
        [names[i], names[j], "NA" if np.isnan(matrix[i, j]) else f"{matrix[i, j]:g}", "0.03"]
        for i, j in zip(*np.triu_indices(len(names), pick(rng, [0, 1])))
    ]
    rows = pick(
        rng, [[["a", "b", "r", "p"], *rows], [["var1", "var2", "r"], *(x[:3] for x in rows)]]
    )
    return Written(delimited(rows, pick(rng, ",;\t")), names, matrix)


MATRIX_LAYOUTS = [
    delimited_matrix,
    aligned_matrix,
    journal_matrix,
    pandas_matrix,
    r_matrix,
    stata_matrix,
    matlab_matrix,
    numpy_matrix,
    spss_matrix,
    list_of_pairs,
]


def random_table(rng, n, d, blanks):
    """Values of two decimals at most. Each row and each column has one."""
    values = np.round(rng.normal(1, 1, (n, d)) * 10.0 ** rng.integers(0, 4, d), 2)
    values[:, rng.random(d) < 0.2] //= 1
    missing = rng.random((n, d)) < blanks
    missing[np.arange(n), rng.integers(d, size=n)] = False
    missing[rng.integers(n, size=d), np.arange(d)] = False
    return np.where(missing, np.nan, values)


def table_cells(values, blank):
    return [[blank if np.isnan(x) else f"{x:.15g}" for x in row] for row in values]


def with_labels(rng, rows):
    labels = ["north", "SD", "#4", "New York", "Site 12", "2024-01-05"]
    return [["site", *rows[0]], *([pick(rng, labels), *row] for row in rows[1:])]


def delimited_table(rng, values):
    names = some_names(
        rng, values.shape[1], ONE_WORD + AWKWARD + PUNCTUATED[:-1] * (values.shape[1] > 1)
    )
    separator = pick(rng, ",;\t|")
    cells = table_cells(values, pick(rng, ["", "NA", "-"]))
    if separator == ";":
        cells = [[cell.replace(".", ",") for cell in row] for row in cells]
    units = [["[kN]"] * len(names)] * (rng.random() < 0.2)
    rows = [names, *cells]
    if rng.random() < 0.4:
        rows = with_labels(rng, rows)
        units = [["", *row] for row in units]
    return Written(framed(rng, delimited([rows[0], *units, *rows[1:]], separator)), names, values)


def aligned_table(rng, values):
    names = some_names(rng, values.shape[1], ONE_WORD + AWKWARD)
    rows = [names, *table_cells(values, pick(rng, ["", "NA"]))]
    if rng.random() < 0.4:
        rows = with_labels(rng, rows)
    text = aligned(rows, pick(rng, [2, 4]), pick(rng, [str.rjust, str.ljust]))
    return Written(framed(rng, text), names, values)


def pandas_table(rng, values):
    names = some_names(rng, values.shape[1], ONE_WORD + AWKWARD)
    index = np.sort(rng.choice(3 * len(values), len(values), replace=False))
    frame = pd.DataFrame(values, pick(rng, [None, index, index[::-1]]), names)
    forms = [frame.to_string(), frame.to_csv(), frame.to_csv(sep="\t", index=False)]
    return Written(pick(rng, forms), names, values)


def r_table(rng, values):
    names = some_names(rng, values.shape[1], ONE_WORD + AWKWARD)
    numbers = [str(k + 1) for k in range(len(values))]
    cells = [["NA" if np.isnan(x) else f"{x:.2f}" for x in row] for row in values]
    rows = [["", *names], *([number, *row] for number, row in zip(numbers, cells))]
    saved = [" ".join(f'"{name}"' for name in names)]
    saved += [" ".join([f'"{number}"', *row]) for number, row in zip(numbers, cells)]
    return Written(pick(rng, [aligned(rows, gap=1), "\n".join(saved)]), names, values)


def numpy_table(rng, values):
    names = some_names(rng, values.shape[1], ONE_WORD)
    separator = pick(rng, " ,\t")
    header = separator.join(names)
    if rng.random() < 0.3:
        header = ""
        names = tuple(f"X{k}" for k in range(len(names)))
    text = io.StringIO()
    np.savetxt(text, values, delimiter=separator, header=header)
    return Written(text.getvalue(), names, values)


TABLE_LAYOUTS = [delimited_table, aligned_table, pandas_table, r_table, numpy_table]
