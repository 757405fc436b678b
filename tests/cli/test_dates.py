"""Flags about dates, as far as they act before a fit."""

import numpy as np
import pandas as pd

from cartjax.cli import _build_parser
from cartjax.cli.fit.fit_pipeline import FitPipeline


def read(tmp_path, times, *flags):
    values = np.random.default_rng(0).normal(size=len(times)).round(4)
    pd.DataFrame({"t": times, "c": values}).to_csv(tmp_path / "lab.csv", index=False)
    words = ["fit", str(tmp_path / "lab.csv"), "c ~ trend()", "--time", "t", *flags]
    pipeline = FitPipeline(_build_parser(words).parse_args(words))
    pipeline.read()
    return pipeline.series[0]


def test_the_advice_about_a_year_written_first_settles_it(tmp_path):
    times = [f"{year}-06-01" for year in range(13, 23)]
    assert "give --yearfirst" in read(tmp_path, times).warnings[0]
    for flag, freq in (("--yearfirst", "Y"), ("--dayfirst", "D")):
        series = read(tmp_path, times, flag)
        assert (series.frame.spec.grid.freq, series.warnings) == (freq, [])


def test_every_day_runs_between_the_local_dates_of_the_ends(tmp_path):
    days = pd.date_range("2019-10-01", "2020-09-30", tz="Europe/Berlin")
    times = days[[0, 3, 40, 90, 130, 200, 260, 300, 340, -1]].astype(str)
    series = read(
        tmp_path, times, "--method", "posterior", "--per", "water-year", "--dist", "normal"
    )
    assert series.to_predict["t"].tolist() == days.tz_localize(None).tolist()
