import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cartjax.trend.kendall import kendall
from cartjax.trend.question import Question, trend_design


def kendall_of(times, cells, **options):
    data = pd.DataFrame({"date": times, "c": cells})
    return kendall(trend_design(Question("c", "date", **options), data), 0.05)


def test_one_sample_a_year_gives_mann_kendall_and_sen_s_slope():
    years = np.arange(1990, 2020)
    values = 0.05 * (years - 1990) + np.random.default_rng(0).normal(size=30)
    found, sen = kendall_of(years, values, linear=True), stats.theilslopes(values, years)
    assert found.tau == pytest.approx(stats.kendalltau(years, values).statistic)
    score = found.tau * 30 * 29 / 2
    assert found.z == pytest.approx((score - 1) / np.sqrt(30 * 29 * 65 / 18))
    assert found.units_per_year == pytest.approx(sen.slope) and np.isnan(found.percent_per_year)
    assert [found.lower, found.upper] == pytest.approx([sen.low_slope, sen.high_slope], abs=2e-3)
    assert found.sentence.startswith("The Mann-Kendall test, which ignores autocorrelation")


def test_months_are_compared_with_themselves():
    dates = pd.date_range("2010-01", periods=96, freq="MS") + pd.Timedelta(days=9)
    values = np.exp(np.arange(96) / 12 * np.log(1.02) + 3 * np.cos(np.arange(96) * np.pi / 6))
    found = kendall_of(dates, values)
    assert found.tau == 1 and found.percent_per_year == pytest.approx(2, abs=0.01)
    assert found.z == pytest.approx((12 * 28 - 1) / np.sqrt(12 * 8 * 7 * 21 / 18))


def test_a_falling_limit_is_no_trend_since_all_under_the_highest_tie():
    dates = pd.date_range("2010-01", periods=96, freq="MS")
    found = kendall_of(dates, ["<5"] * 48 + [f"{2 - n / 48:.2f}" for n in range(48)])
    assert (found.z, found.p_value) == (0, 1) and "under 5, the highest limit" in found.sentence


def test_a_record_of_one_year_has_no_pairs():
    found = kendall_of(pd.date_range("2010-01", periods=12, freq="MS"), np.arange(1.0, 13) ** 1.1)
    assert np.isnan(found.p_value) and "two years or more" in found.sentence
