import csv
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cartjax as cj
from cartjax.data.files import reader
from cartjax.data.formula.model_frame import build_design
from tests.reference import FIXTURES

HEADER = ["date", "Nitrat µg", "flow", "weather"]
ROWS = [
    (datetime.date(2020, 1, 15), "", 0.31, 1250.5, "wet"),
    (datetime.date(2020, 2, 3), "<", 0.05, 980.25, "dry"),
    (datetime.date(2020, 3, 28), "", None, 75.5, "dry"),
    (datetime.date(2020, 5, 4), ">", 2.5, 12000.75, "wet"),
    (datetime.date(2020, 6, 11), "", 0.125, 640.5, "dry"),
]
COMMA = str.maketrans(".,", ",.")


def cells(date=str, number=str):
    body = [
        [date(day), "" if value is None else sign + number(value), number(flow), weather]
        for day, sign, value, flow, weather in ROWS
    ]
    return [HEADER, *body]


def text(rows=None, sep=",", end="\n", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=sep, lineterminator=end, **options).writerows(rows or cells())
    return file.getvalue()


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"part {number}")
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def dated(pattern):
    return text(cells(date=lambda day: day.strftime(pattern)))


TYPED = [HEADER] + [[day, f"{s}{v}" if s else v, flow, w] for day, s, v, flow, w in ROWS]
WAYS = {
    "plain": text(),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"line end {end!r}": text(end=end) for end in ("\r\n", "\r", "\r\r\n")},
    **{f"separator {sep!r}": text(sep=sep) for sep in "\t;|"},
    "declared separator": "sep=;\n" + text(sep=";"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "decimal commas": text(cells(number=lambda x: str(x).translate(COMMA)), sep=";"),
    "quoted decimal commas": text(cells(number=lambda x: str(x).translate(COMMA))),
    "thousands commas": text(cells(number="{:,}".format)),
    "thousands points": text(cells(number=lambda x: f"{x:,}".translate(COMMA)), sep=";"),
    "titles": text([["River survey"], ["Exported", "2021-01-01"], [], *cells()]),
    "units": text([HEADER, ["", "µg/l", "m3/s", ""], *cells()[1:]]),
    "empty rows": text([*cells()[:3], [], ["", "", "", ""], *cells()[3:], [], []]),
    "total": text([*cells(), ["Total", "", "14947.5", ""]]),
    "spaces": text([[f" {cell}\u00a0" for cell in row] for row in cells()]),
    "capitals": text().upper(),
    "one stray spelling": text().replace("dry", "Dry.", 1),
    "newest first": text([HEADER, *cells()[:0:-1]]),
    "rdb": "# A comment\n#\n" + text([HEADER, ["10d", "12s", "8n", "3s"], *cells()[1:]], sep="\t"),
    "gzip": gzip.compress(text().encode()),
    **{
        f"dates {pattern}": dated(pattern)
        for pattern in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%Y-%m", "%Y%m")
    },
    **{
        f"dates {pattern}": dated(pattern)
        for pattern in ("%d-%b-%y", "%B %d, %Y", "%Y-%m-%dT09:30:00Z", "%m/%d/%Y 1:05 PM")
    },
    "serial dates": text(cells(date=lambda day: (day - datetime.date(1899, 12, 30)).days)),
    "xlsx": workbook(TYPED),
    "xlsx of text": workbook(cells()),
    "xlsx with a cover": workbook([["Read me first"]], [["River survey"], [], *TYPED]),
    "xls": (FIXTURES / "tables" / "survey.xls").read_bytes(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "lab.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cj.read_table(path, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
def test_a_table_saved_in_any_way_gives_the_same_series(read, way):
    frame = build_design("Nitrat µg ~ flow + weather", read(WAYS[way]), time="date", freq="M")
    y, exog = frame.y, frame.exog
    assert y.lower.tolist() == [0.31, -np.inf, -np.inf, -np.inf, 2.5, 0.125]
    assert y.upper.tolist() == [0.31, 0.05, np.inf, np.inf, np.inf, 0.125]
    assert y.index.equals(pd.period_range("2020-01", "2020-06", freq="M"))
    np.testing.assert_array_equal(exog["flow"], [1250.5, 980.25, 75.5, np.nan, 12000.75, 640.5])
    np.testing.assert_array_equal(exog.iloc[:, 2], [1, 0, 0, np.nan, 1, 0])


@pytest.mark.parametrize(
    ("way", "note"),
    [
        ("titles", "above the header at line 1 and 1 more"),
        ("units", "units at line 2"),
        ("empty rows", "2 empty rows, from line 4"),
        ("total", "closing row at line 7"),
        ("cp1252", "Windows-1252"),
        ("xlsx with a cover", "Read sheet 'part 1'"),
    ],
)
def test_nothing_is_skipped_or_assumed_in_silence(read, way, note):
    assert note in " ".join(read(WAYS[way]).attrs["notes"])


def test_rows_are_labelled_by_their_lines(read):
    table = read('site,y,comment\n0111,1,"two\nlines"\n0180,2,\n')
    assert table.index.tolist() == [2, 4]
    assert table["site"].tolist() == ["0111", "0180"]
    assert table.attrs["notes"] == []


def test_an_empty_row_of_a_single_column_is_a_missing_value(read):
    np.testing.assert_array_equal(read("y\n1.5\n\n2.5\n")["y"], [1.5, np.nan, 2.5])


@pytest.mark.parametrize("row", ["BDL,", "BDL,mg/L", ",mg/L", "n/a,n/a"])
def test_a_first_or_last_record_with_no_number_is_not_taken_for_units_or_a_footnote(read, row):
    assert len(read(f"y,unit\n{row}\n1,mg/L\n3,mg/L\n{row}\n")) == 4


def test_r_s_row_numbers_do_not_shift_the_columns(read):
    assert read('"y" "x"\n"1" 0.5 3\n"2" 0.7 4\n')["y"].tolist() == [0.5, 0.7]


def test_ambiguous_dates_need_the_option(read):
    content = "date,y\n03/04/2020,1.5\n03/05/2020,2.5\n03/06/2020,3.5\n"
    with pytest.raises(ValueError, match=r"'03/04/2020' at line 2.*dayfirst=True"):
        build_design("y ~ 1", read(content), time="date")
    for dayfirst, freq in ((True, "M"), (False, "D")):
        assert (
            build_design("y ~ 1", read(content, dayfirst=dayfirst), time="date").spec.grid.freq
            == freq
        )


def test_an_ambiguous_number_needs_the_option(read):
    content = "n;y\n1;2.300\n2;900\n"
    with pytest.raises(ValueError, match=r"'2\.300' in column 'y' at line 2.*decimal="):
        build_design("y ~ 1", read(content))
    assert read(content, decimal=",")["y"].tolist() == [2300, 900]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("1,2\n3,4\n5,6\n", "no row of column names"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "3 cells at line 3"),
        ('a,b\n1,"2\n3,4\n5,6\n', "quotation mark at line 2"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (bytes(range(256)) * 4, "not a text table"),
        (WAYS["xlsx"][:600], "Cannot open this as an Excel workbook"),
        (WAYS["gzip"][:40], "gzip file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_no_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"lab\.dat: .*{message}"):
        read(content)


def test_the_size_limit_holds_after_unpacking_too(read, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 10_000)
    large, archive = "y\n" + "1\n" * 6000, io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("sheet.xml", large)
    for content in (large, gzip.compress(large.encode()), archive.getvalue()):
        with pytest.raises(ValueError, match="over"):
            read(content)
