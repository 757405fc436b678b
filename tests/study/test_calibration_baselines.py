import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cartjax as cj
from cartjax.study.calibration import DESIGN, KENDALL_Z, half_limit, seasonal_kendall


def series(values, times, limit=None):
    times = np.asarray(times, dtype=float)
    exog = pd.DataFrame({"trend": times / times[-1]})
    return cj.study.Sample(cj.censor(values, lower=limit), exog, times=times)


def halved(y):
    return np.log(np.exp(y.upper) / np.where(y.observed, 1, 2))


def test_half_the_limit_is_scipy_s_regression():
    sample = DESIGN.sample(5, 0)
    line, found = stats.linregress(sample.exog["trend"], halved(sample.y)), half_limit(sample)
    ends = stats.t.interval(0.95, 58, line.slope, line.stderr)
    assert list(found.values()) == pytest.approx([line.slope, *ends, line.stderr])


def test_one_season_is_scipy_s_kendall_test_and_sen_slope():
    times = 12 * np.arange(40)
    sample = series(np.random.default_rng(0).normal(size=40) + times / 300, times, limit=0.3)
    values, found = halved(sample.y), seasonal_kendall(sample)
    score = np.sign(values - values[:, None])[np.triu_indices(40, 1)].sum()
    z = stats.norm.isf(stats.kendalltau(times, values, method="asymptotic").pvalue / 2)
    # SciPy makes no continuity correction.
    assert found[KENDALL_Z] == pytest.approx(z * (score - 1) / score)
    sen = stats.theilslopes(values, sample.exog["trend"])
    assert found["estimate.trend"] == pytest.approx(sen.slope)
    ends = [found["lower.trend"], found["upper.trend"]]
    assert ends == pytest.approx([sen.low_slope, sen.high_slope], abs=0.05)


def test_seasons_are_compared_within_themselves():
    times = np.arange(36)
    found = seasonal_kendall(series(times / 35 - 10.0 * (times % 12), times))
    assert found[KENDALL_Z] == pytest.approx(35 / np.sqrt(12 * 11 / 3))
    assert found["estimate.trend"] == pytest.approx(1)


@pytest.mark.parametrize(("step", "rejects"), [(1e-9, True), (-1e-9, False)])
def test_sen_s_interval_ends_where_the_test_rejects(step, rejects):
    times, values = np.arange(60), np.random.default_rng(0).normal(size=60)
    found = seasonal_kendall(series(values, times))
    for end in (found["lower.trend"] - step, found["upper.trend"] + step):
        z = seasonal_kendall(series(values - end * times / 59, times))[KENDALL_Z]
        assert (abs(z) > 1.96) == rejects


def test_a_month_counts_once_by_its_median():
    several = series([9.0, 1.0, 0.0, 2.0, 3.0], [0, 0.5, 0.9, 12.5, 24.5])
    assert seasonal_kendall(several)["estimate.trend"] == pytest.approx(24.5 / 12)


@pytest.mark.parametrize("rows", [10, 16])
def test_too_few_pairs_find_no_trend_however_steep(rows):
    found = seasonal_kendall(series(np.arange(rows), np.arange(rows)))
    assert abs(found[KENDALL_Z]) < 1.96
    assert (found["lower.trend"], found["upper.trend"]) == (-np.inf, np.inf)
