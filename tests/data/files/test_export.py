import io

import pandas as pd
import pytest

from cartjax.data.files.export import escape_cell, write_csv


def test_text_stays_text_and_numbers_stay_numbers():
    file = io.StringIO()
    write_csv(pd.DataFrame({"=name": ["=1+1", " @a", "plain"], "x": [-1.5, 0.0, 2.0]}), file)
    assert file.getvalue() == "'=name,x\n'=1+1,-1.5\n' @a,0.0\nplain,2.0\n"


def test_no_separator_that_a_spreadsheet_assumes_begins_a_formula():
    assert escape_cell('a;=1\t "+2\r@3, -4') == "a;'=1\t' \"+2\r'@3, -4"


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.csv.zip", "T.CSV.XZ", "t.bz2"])
def test_a_file_is_compressed_as_its_name_says(tmp_path, name):
    table = pd.DataFrame({"site": ["Zürich"], "x": [1.5]})
    write_csv(table, tmp_path / name)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), table)
