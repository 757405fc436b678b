"""Formats, merged cells and limits, beyond the cases in fixtures/inputs."""

import gzip

import openpyxl
import pytest

import cartjax as cj
from cartjax.data.files.number_formats import shown_number


@pytest.mark.parametrize(
    ("number_format", "value", "bounds"),
    [
        ('0.00;"<"0.00', -0.5, "left 0.5"),
        ('0.00;-0.00;"ND"', 0, "left 7"),
        ('[>=2400]">2400";[<1]\\<0;0', 3000, "right 2400"),
        ('[>=2400]">2400";[<1]\\<0.0;0', 0.5, "left 0.5"),
        ('[>=2400]">2400";[<1]\\<0;0', 12, "observed 12"),
        ('[Blue]< 0.000" mg/L"_)', 0.25, "left 0.25"),
        ('_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', 0, "observed 0"),
        ('_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', -2, "observed -2"),
        ("0.0%", 0.5, "observed 0.5"),
        ('0.00" m"', 3, "observed 3"),
    ],
)
def test_a_format_means_what_it_shows(number_format, value, bounds):
    y = cj.Censored.parse([shown_number(value, number_format)], limit=7, floor=-99)
    assert f"{y.kinds[0]} {y.lower[0] if y.kinds[0] == 'right' else y.upper[0]:g}" == bounds


def saved(tmp_path, rows, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_headings_join_only_the_names_that_need_them(tmp_path):
    head = [["Survey"], ["well", "Lead", None, "Zinc", None, "Field", None]]
    head.append([None, "in", "out", "in", "out", "pH", "temp"])
    merges = "A1:G1", "A2:A3", "B2:C2", "D2:E2", "F2:G2", "A4:A6"
    body = [[101 if not row else None, *range(row, row + 6)] for row in range(3)]
    table = cj.read_table(saved(tmp_path, head + body, merges))
    assert list(table) == ["well", "Lead in", "Lead out", "Zinc in", "Zinc out", "pH", "temp"]
    assert table["well"].tolist() == [101] * 3


def test_a_covariate_of_formulas_with_no_values_is_named(tmp_path):
    table = cj.read_table(
        saved(tmp_path, [["c", "x"], *([row, f"=A{row}"] for row in range(2, 9))])
    )
    with pytest.raises(ValueError, match="column 'x' has a formula with no stored value"):
        cj.CensoredAR.from_formula("c ~ x", table)


@pytest.mark.parametrize(
    ("head", "line", "lines", "tail"),
    [
        (b"x\n", b"1\n", 11_000_000, b""),
        (b"x,y\n", b"1,2\n", 10_000, b"1," * 9000),
        (b"", b"a,", 10**6, b""),
    ],
)
def test_a_small_archive_of_a_vast_table_is_refused(tmp_path, head, line, lines, tail):
    (path := tmp_path / "vast.gz").write_bytes(gzip.compress(head + line * lines + tail, 1))
    with pytest.raises(ValueError, match=r"over (the limit of )?[\d,]+ (lines|cells|characters)"):
        cj.read_table(path)


def test_quotes_hold_separators_quotes_and_blank_lines(tmp_path):
    (path := tmp_path / "q.csv").write_bytes(b'c,note\r\n1,"a, ""b""\r\n\r\nc,d"\r\n2,\r\n3,x\r\n')
    assert cj.read_table(path)["note"].tolist() == ['a, "b"\n\nc,d', "", "x"]
