import json

import pandas as pd
import pytest

from cartjax.cli.fit.fit_series import FitSeries
from cartjax.cli.printing import numbered_cautions
from tests.cli.files import MONTHLY, Page

ADVICE = "Use --method posterior"


def test_a_caution_is_in_flags_and_once_in_each_output(fit, tmp_path):
    out, err = fit(f"{MONTHLY} --report r.html --table t.csv")
    record = json.loads(fit(f"{MONTHLY} --json").out)
    assert record["method"] == "ml" and record["warnings"] == []
    texts = [out + err, Page(tmp_path / "r.html").text, pd.read_csv("t.csv")["cautions"][0]]
    for text in [*texts, " ".join(record["cautions"])]:
        assert " ".join(text.split()).count(ADVICE) == 1


@pytest.mark.slow
def test_by_says_a_shared_caution_once_and_marks_its_series(fit, tmp_path):
    out, _ = fit(MONTHLY.replace("lab.csv", "sites.csv") + " --by site --report r.html")
    for text in (" ".join(out.split()), Page(tmp_path / "r.html").text):
        assert text.count(ADVICE) == 1 and text.count("converged (caution") > 1


def test_cautions_that_differ_in_their_figures_are_merged():
    found = [
        FitSeries(None, {}, 0, cautions=["Worth 12 of 60."]),
        FitSeries(None, {}, 0, cautions=["Noisy.", "Worth 9 of 60."]),
        FitSeries(None, {}, 0, cautions=["Go on."], reason="Not converged. Go on."),
    ]
    assert numbered_cautions(found) == (
        ["Caution 1, for 2 series: Worth 9 to 12 of 60.", "Caution 2, for 1 series: Noisy."],
        ["caution 1", "cautions 1, 2", ""],
    )
