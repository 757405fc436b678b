import numpy as np
import pandas as pd
import pytest

from cartjax.report import markup
from cartjax.report.tables import show

TAG = "<b>"


def test_every_piece_escapes_its_text():
    body = [
        markup.heading(TAG),
        markup.paragraph(TAG),
        markup.section(0, TAG, [markup.lead(TAG), markup.code(TAG)]),
        markup.table(pd.DataFrame({"site": [TAG]}), sortable=True),
        markup.items([TAG]),
        markup.facts({TAG: TAG}),
        markup.table(pd.DataFrame({TAG: [TAG], "result": [TAG]})),
    ]
    page = markup.page(TAG, body, 0, wide=False, kind=TAG)
    assert TAG not in page
    assert page.count("&lt;b&gt;") == 15


def test_a_row_with_no_estimates_gives_its_result_the_room():
    rows = pd.DataFrame([["A", "", "", "Too few rows"]], columns=["site", "x", "nu", "result"])
    assert 'colspan="3">Too few rows' in markup.table(rows)


@pytest.mark.parametrize(
    ("value", "shown"), [(0.5, "0.5000"), (12345.6, "12346"), (1e9, "1.000e+09"), (np.nan, "-")]
)
def test_numbers_have_four_figures(value, shown):
    assert show(value) == shown
