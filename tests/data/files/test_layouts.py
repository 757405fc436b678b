"""A table under another, and dates that run across the columns."""

import datetime

import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from tests.data.files.test_reader import text, workbook

DAYS = [datetime.date(2020, month, 10 + month) for month in range(1, 7)]
ZINC = ["<0.5", 0.7, 1.25, "", 0.9, "<0.2"]
SAMPLES = [["well", "date", "zinc"], *(["W7", *pair] for pair in zip(DAYS, ZINC, strict=True))]
REGISTER = [["well", "owner", "x", "y", "drilled"], ["W7", "Borough", 41, 73, "1999-05-20"]]
LIMITS = [["substance", "limit"], ["lead", 0.5], ["iron", 0.1], ["tin", 0.2]]


@pytest.fixture(params=["csv", "semicolons", "xlsx"])
def read(request, tmp_path):
    def read(rows, **options):
        sep = ";" if request.param == "semicolons" else ","
        content = workbook(rows) if request.param == "xlsx" else text(rows, sep).encode()
        (tmp_path / "lab.dat").write_bytes(content)
        return cj.read_table(tmp_path / "lab.dat", **options)

    return read


def assert_zinc(table, column="zinc", time="date"):
    y = build_design(f"{column} ~ 1", table, time=time).y
    assert y.upper.tolist() == [0.5, 0.7, 1.25, float("inf"), 0.9, 0.2]
    assert (y.counts["left"], y.index.date.tolist()) == (2, DAYS)


@pytest.mark.parametrize(
    "rows",
    [
        [*REGISTER, [], *SAMPLES],
        [*REGISTER, *SAMPLES],
        [["Wells"], *REGISTER, [], ["Results"], [], *SAMPLES],
        [*LIMITS, [], *SAMPLES],
        [*SAMPLES, [], ["Limits"], *LIMITS],
        [*REGISTER, [], *SAMPLES, [], *LIMITS],
        [["well", "date", "lead"], *SAMPLES[1:5], [], *SAMPLES],
    ],
)
def test_the_longest_of_several_tables_is_read(read, rows):
    table = read(rows)
    assert_zinc(table)
    assert "header" in " ".join(table.attrs["notes"])


def test_a_column_of_another_table_is_pointed_to(read):
    rows = [*REGISTER, [], *SAMPLES]
    with pytest.raises(cj.InputError, match=r"another in the file has one.*header=1"):
        build_design("x ~ 1", read(rows))
    assert read(rows, header=1)["x"].tolist() == [41]


@pytest.mark.parametrize("row", [["W8", "dry", "not sampled"], ["W7", "", "BDL"], SAMPLES[0]])
def test_a_record_of_words_starts_no_table(read, row):
    table = read([*SAMPLES, [], row, *SAMPLES[1:]])
    assert len(table) == 12 + (row != SAMPLES[0])


@pytest.mark.parametrize(
    ("above", "corner", "time"),
    [
        ([], "sampled", "sampled"),
        ([], "", "date"),
        ([], "Parameter", "date"),
        ([["River survey"], ["Exported", "2021-01-01"], []], "Datum", "Datum"),
        ([["sample", *"ABCDEF"]], "date", "date"),
    ],
)
def test_dates_across_the_columns_are_turned(read, above, corner, time):
    table = read([*above, [corner, *DAYS], ["Metals"], ["zinc", *ZINC], ["lead", *range(6)]])
    assert_zinc(table, time=time)
    assert table["lead"].tolist() == list(range(6))
    assert "The dates run across" in table.attrs["notes"][0]


@pytest.mark.parametrize("wells", [["A"] * 6 + ["B"] * 6, ["A", *[""] * 5, "B"]])
def test_a_row_over_the_dates_names_each_one_s_well(read, wells):
    table = read([["well", *wells], ["date", *DAYS, *DAYS], ["zinc", *range(6), *ZINC]])
    assert_zinc(table[table["well"] == "B"])


def test_rows_with_several_labels_give_a_row_for_each_result(read):
    rows = [["site", "substance", *DAYS], ["A", "zinc", *range(5), "spilt"], ["B", "zinc", *ZINC]]
    table = read(rows)
    assert_zinc(table[table["site"] == "B"], "value")
    with pytest.raises(cj.InputError, match="'spilt' in column 'value' at cell H2"):
        build_design("value ~ 1", table)


def test_years_may_run_across(read):
    table = read([["site", *range(2001, 2007)], ["upper", *ZINC], ["lower", *range(6)]])
    assert table["year"].tolist() == list(range(2001, 2007))


def test_marks_between_the_dates_are_not_dropped(read):
    dates = [cell for day in DAYS for cell in (day, "")]
    with pytest.raises(cj.InputError, match=r"run across.*column 3 has nothing"):
        read([["date", *dates], ["zinc", *[0.5, "U"] * 6]])


def test_a_table_of_many_dates_or_with_its_header_given_is_not_turned(read):
    rows = [["site", "sampled", "received", "analysed", "zinc"]]
    rows += [[site, *DAYS[:3], 0.5] for site in "ABC"]
    assert list(read(rows)) == rows[0]
    assert read([["date", *DAYS], ["zinc", *ZINC]], header=1).shape == (1, 7)
