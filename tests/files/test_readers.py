"""Correlation matrices and tables, as people save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose, assert_array_equal

import ot_norta as on
from tests.cases import symmetric

NAMES = ("Höhe", "Wind speed", "Load 1")
MATRIX = symmetric([0.35, -0.2], [0.125])
FULL = ",Höhe,Wind speed,Load 1\nHöhe,1,0.35,-0.2\nWind speed,0.35,1,0.125\nLoad 1,-0.2,0.125,1\n"
BARE = "1,0.35,-0.2\n0.35,1,0.125\n-0.2,0.125,1\n"
DATA = [[1.5, 12.25, 1200.5], [2.75, -3.5, 13500], [3, 0.125, 980]]
TABLE = "Höhe,Wind speed,Load 1\n1.5,12.25,1200.5\n2.75,-3.5,13500\n3,0.125,980\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text, separator=","):
    return "\n".join(
        separator.join(f'"{cell}"' for cell in line.split(",")) for line in text.splitlines()
    )


SPELLINGS = {
    "plain": str,
    "semicolons": european,
    "declared": lambda text: "sep=;\n" + european(text),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs-and-commas": lambda text: european(text).replace(";", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "aligned": lambda text: text.replace(",", "    "),
    "aligned-commas": lambda text: european(text).replace(";", "   "),
    "spaces-and-quotes": lambda text: quoted(text, " "),
    "quoted-commas": lambda text: quoted(text).replace(".", ","),
    "padded": lambda text: text.replace(",", " , "),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "mac": lambda text: text.replace("\n", "\r"),
    "empty-rows": lambda text: "\n,,,\n" + text.replace("\n", "\n\n") + ",,,\n",
    "trailing-separators": lambda text: text.replace("\n", ",,\n"),
    "indented": lambda text: "\n".join(",," + line for line in text.splitlines()),
    "title-and-note": lambda text: f"Survey of 2024\n\n{text}\nSource: the site office\n",
    "comments": lambda text: f"# made by a script, 12 runs\n{text}",
    "unicode-minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(saved, spelling):
    for text, names in ((FULL, NAMES), (BARE, None)):
        result = on.read_correlation(saved(SPELLINGS[spelling](text)))
        assert result.names == names
        assert_array_equal(result, MATRIX)
    table = on.read_table(saved(SPELLINGS[spelling](TABLE)))
    assert table.names == NAMES
    assert_array_equal(table, DATA)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(saved, encoding):
    assert (
        on.read_correlation(saved(FULL, encoding)).names
        == on.read_table(saved(TABLE, encoding)).names
        == NAMES
    )


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Нагрузка", "cp1251"),
        ("Obciążenie", "cp1250"),
        ("荷重", "cp932"),
        ("Portée à vide", "cp1252"),
    ],
)
def test_a_code_page_in_doubt_is_settled_by_the_names_or_warned_of(saved, name, encoding):
    path, names = saved(FULL.replace("Höhe", name), encoding), (name, *NAMES[1:])
    assert_array_equal(on.read_correlation(path, names=names), MATRIX)
    assert on.read_correlation(path, encoding=encoding).names == names
    with pytest.warns(UserWarning, match="was read as"):
        assert_array_equal(on.read_correlation(path), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "Variable,a,b,c\na,1,.35,-.2\nb,.35,1,.125\nc,-.2,.125,1",
        "a,b,c\na,1,.35,-.2\nb,.35,1,.125\nc,-.2,.125,1",
        "a,b,c\n" + BARE,
        "# a b c\n" + BARE.replace(",", " "),
        "a b c\n" + BARE.replace(",", "   "),
        "a,1,.35,-.2\nb,.35,1,.125\nc,-.2,.125,1",
        ",a,b,c\na,1\nb,.35,1\nc,-.2,.125,1",
        ",a,b,c\na,1,.35,-.2\nb,,1,.125\nc,,,1",
        ",a,b,c\na,1,.35,-.2\nb,-,1,.125\nc,NA,n/a,1",
        "a b c\na 1 .35 -.2\nb 1 .125\nc 1",
        "a b c\na 1\nb .35 1\nc -.2 .125 1",
        ",a,b,c\na,,,\nb,.35,,\nc,-.2,.125,",
        ",a,b,c\na,,.35,-.2\nb,,,.125\nc,,,",
        ",a,b\nb,.35\nc,-.2,.125",
        ",b,c\na,.35,-.2\nb,,.125",
        ",a,b,c\na,—\nb,.35**,—\nc,-.2*,.125,—",
        "Variable,1,2,3\n1. a,1\n2. b,.35,1\n3. c,-.2,.125,1",
        ",c,a,b\nb,.125,.35,1\nc,1,-.2,.125\na,-.2,1,.35",
        ", A ,B,C\na,100%,35%,-20%\nb,35 %,100%,12.5%\nc,-20%,12.5%,100%",
        ",a,b,c\na,100,35,-20\nb,35,100,12.5\nc,-20,12.5,100",
        ";a;b;c\na;1,000;0,350;-0,200\nb;0,350;1,000;0,125\nc;-0,200;0,125;1,000",
        "Correlations, site A\nYear,2024\n,a,b,c\na,1\nb,.35,1\nc,-.2,.125,1",
        "1\n.35 1\n-.2 .125 1",
        "1 .35 -.2\n  1 .125\n    1",
        "1,.35,-.2\n,1,.125\n,,1",
        "1.0e+00 3.5E-01 -2D-1\n3.5e-1 1 .125\n-.2 .125 1",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX, list("abc"), list("abc")).to_string(),
    ],
)
def test_layouts(saved, text):
    assert_array_equal(on.read_correlation(saved(text), names="abc"), MATRIX)


def test_labels_meet_a_model_in_any_order_case_or_spacing(saved):
    model = on.Norta(
        dict.fromkeys(["load1", "HÖHE", "wind_speed"], st.norm()), on.read_correlation(saved(FULL))
    )
    assert_allclose(model.target, symmetric([-0.2, 0.125], [0.35]))
    assert on.read_correlation(saved(",E,e\nE,1,.5\ne,.5,1")).names == ("E", "e")
    assert np.isnan(on.read_correlation(saved(",a,b,c\na,1\nb,.3,1\nc,,.2,1")).matrix[0, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FULL.replace("1,0.125", "1,0.152"), "cell D3.*differs from its mirror image, cell C4"),
        (FULL.replace("1,0.125", "1,O.125"), "cell D3.*not a number"),
        (FULL.replace("-0.2", "(0.2)"), "cell D2.*minus sign"),
        (FULL.replace("0.35", "35"), "cell C2.*% sign"),
        (FULL.replace("0.35,1,", "0.35,4,"), "cell C3.*diagonal"),
        (FULL.replace("\nHöhe", "\nHohe"), "do not match"),
        (FULL.replace("Load 1", "Höhe"), "twice"),
        (FULL.rpartition("Load")[0], "do not match"),
        (european(FULL).replace("0,125", "0.125"), "decimal point"),
        (BARE.replace("1,0.35", "0.9,0.35"), "cell A1.*diagonal"),
        (BARE.rpartition("-0.2")[0], "outside a square"),
        ("1,0,0\n.3,1,0\n.2,.1,1", "mirror image"),
        ("a,b,c\n1,0\n0,1\n0,0\n0,0", "labels for"),
        ("", "no numbers"),
        (b"\xd0\xcf\x11\xe0junk", "old xls"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_an_unclear_matrix_is_refused_with_its_cell(saved, content, message):
    with pytest.raises(on.NortaError, match=f"file.csv: .*{message}"):
        on.read_correlation(saved(content))


@pytest.mark.parametrize(
    ("text", "names", "data"),
    [
        ("1,2\n3,4\n", ("X0", "X1"), [[1, 2], [3, 4]]),
        ("x\n1,5\n2,25\n", ("x",), [[1.5], [2.25]]),
        ("a,b\n[m],[kN]\n1,2\n3,\n", ("a", "b"), [[1, 2], [3, np.nan]]),
        ("Report\nDate,2024\na,b,c\n1,2,3\n4,NA,6\n", ("a", "b", "c"), [[1, 2, 3], [4, np.nan, 6]]),
        (",a,b\n0,1,2\n1,3,4\n", ("a", "b"), [[1, 2], [3, 4]]),
        ('"a" "b"\n"1" 5 2\n"2" 3 4\n', ("a", "b"), [[5, 2], [3, 4]]),
        ('a,b\n"1,200.5",10%\n"13,500",2.5%\n', ("a", "b"), [[1200.5, 0.1], [13500, 0.025]]),
        ("a;b\n1.200,5;1\u202f000\n13.500;2\n", ("a", "b"), [[1200.5, 1000], [13500, 2]]),
        ("a,b\n1.234,2\n5.678,3\n", ("a", "b"), [[1.234, 2], [5.678, 3]]),
    ],
)
def test_tables(saved, text, names, data):
    table = on.read_table(saved(text))
    assert table.names == names
    assert_array_equal(table, data)


def test_a_header_of_column_numbers(saved):
    with pytest.warns(UserWarning, match="read as the header"):
        assert_array_equal(on.read_table(saved(pd.DataFrame(DATA).to_csv())), DATA)


def test_text_columns(saved):
    path = saved("id,date,Load\nA1,2024-01-05,1.5\nA2,2024-01-06,2.5\n")
    assert_array_equal(on.read_table(path, columns=["load"])["load"], [1.5, 2.5])
    with pytest.warns(UserWarning, match="left out 'id', 'date'"):
        assert on.read_table(path).names == ("Load",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1.234;2\n5.678;3\n", "cell A2.*thousands separator"),
        ("a\tb\n1,234\t2\n", "cell A2.*thousands separator"),
        ("a;b\n1.5;2\n2,5;3\n", "cell A3.*decimal comma"),
        ("a,b\n1,2\n3,<0.5\n", "cell B3.*not a number"),
        ("a,b\nabout 1,2\n3,4\n5,6\n", "cell A2.*not a number"),
        ("1,x\n3,4\n5,6\n", "cell B1"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "cell C3.*no heading"),
        ("a,a\n1,2\n", "repeats"),
        ("a b\n1 2\n3\n4 5\n", "line 3 has 1 values"),
        ("a,b\n1,5%\n2,7\n", "percentage"),
        ("id,a\nx,1\ny,2\nTotal,3\n", "summary row"),
        ("a,b\nm,kN\n1,2\n", "could each be the header"),
    ],
)
def test_an_unclear_table_is_refused_with_its_cell(saved, text, message):
    with pytest.raises(on.NortaError, match=message):
        on.read_table(saved(text))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("r")
    for row in (
        ["Correlations"],
        [],
        [None, None, *NAMES],
        [None, NAMES[0], 1],
        [None, NAMES[1], "0,35", 1],
        [None, NAMES[2], -0.2, 0.125, 1],
    ):
        sheet.append(row)
    book.save(path)
    assert_array_equal(on.read_correlation(path, names=NAMES), MATRIX)
    for row in (NAMES, *DATA):
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    sheet["D6"] = "=1/8"
    book.save(path)
    assert_array_equal(on.read_table(path, sheet="data"), DATA)
    for options, message in (
        ({}, "sheets 'r', 'data'"),
        ({"sheet": "date"}, "Did you mean 'data'"),
        ({"sheet": "r"}, "cell D6.*no saved result"),
    ):
        with pytest.raises(on.NortaError, match=message):
            on.read_correlation(path, **options)


def test_a_huge_or_absent_file(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    for name, message in (("huge.csv", "limit of 50 MB"), ("absent.csv", "cannot be read")):
        with pytest.raises(on.NortaError, match=message):
            on.read_table(tmp_path / name)


@pytest.mark.parametrize("seed", range(20))
def test_damage_never_crashes_or_invents_a_number(saved, seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        text = list(FULL)
        text[rng.integers(len(text))] = rng.choice(["", ",", "\n", '"', " ", ";", "x", "#"])
        try:
            result = np.array(on.read_correlation(saved("".join(text)), names=NAMES))
        except on.NortaError:
            continue
        assert_array_equal(result, MATRIX, "".join(text))


@pytest.mark.parametrize(
    "labels", [("2020", "2021", "2022"), ("0.5", "2.5", "10"), ("30", "10", "20")]
)
@pytest.mark.parametrize("corner", ["", "depth"])
def test_a_matrix_whose_labels_are_numbers(tmp_path, labels, corner):
    a, b, c = labels
    (tmp_path / "m.csv").write_text(
        f"{corner},{a},{b},{c}\n{a},1,.5,.1\n{b},.5,1,.2\n{c},.1,.2,1\n"
    )
    found = on.read_correlation(tmp_path / "m.csv", names=[c, a, b])
    assert found.matrix.tolist() == [[1, 0.1, 0.2], [0.1, 1, 0.5], [0.2, 0.5, 1]]


@pytest.mark.parametrize("header", ["2020,2030", "1,2"])
def test_a_header_of_numbers_is_not_taken_for_data(tmp_path, header):
    rows = "1.5,2.5\n3.5,4.25\n0.5,1.75\n2.5,3.5\n"
    (tmp_path / "t.csv").write_text(f"{header}\n{rows}")
    with pytest.warns(UserWarning, match="read as the header"):
        table = on.read_table(tmp_path / "t.csv")
    assert (table.names, table.data[0].tolist()) == (tuple(header.split(",")), [1.5, 2.5])
    (tmp_path / "t.csv").write_text(f"2,5\n{rows}")
    assert on.read_table(tmp_path / "t.csv").data[0].tolist() == [2, 5]
