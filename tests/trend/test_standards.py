"""A standard and a goal: what the counts support, what given draws say, and sampled answers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import cartjax as cj
from cartjax.trend.standards import LIMIT_ABOVE
from tests.drawn import posterior_of_trend, stand_in
from tests.trend.test_answers import river

YEARS = 3652 / 365.25


@pytest.fixture
def answer(monkeypatch):
    def answer(slope=0.0, sd=0.002, shape=None, data=None, **options):
        stand_in(monkeypatch, lambda model: posterior_of_trend(model, slope, sd, shape=shape))
        return cj.trend(river() if data is None else data, "nitrate", time="date", **options)

    yield answer
    pyplot.close("all")


def undetected(*cells):
    """The last three years hold 18 of the 60 samples."""
    return river().assign(nitrate=["<0.03"] * (60 - len(cells)) + list(cells))


def test_counts_alone_give_a_percentile_s_probability(answer):
    found = answer(data=undetected("0.4")).standard(0.05, statistic="p90", over="3y")
    assert "17 of 18 samples of nitrate were at or below the standard of 0.05, and 1 above" in (
        found.sentence
    )
    assert found.probability_above == pytest.approx(stats.beta.sf(0.1, 1.5, 17.5))
    assert found.dist is None and np.isnan(found.estimate) and "autocorrelation" in found.sentence


@pytest.mark.parametrize(
    ("cells", "value", "verdict", "part"),
    [
        ((), 0.05, "samples below", "at most 0.03"),
        (("3",), 0.05, "samples above", "at least 0.1"),
        (("0.4",), 0.04, "unclear", "between 0.022 and 0.051"),
    ],
)
def test_counts_alone_bound_a_mean(answer, cells, value, verdict, part):
    found = answer(data=undetected(*cells)).standard(value, over="3y")
    assert found.verdict == verdict and part in found.sentence
    assert np.isnan(found.probability_above)


@pytest.mark.parametrize("statistic", ["mean", "median", "p90"])
def test_a_limit_above_the_standard_supports_nothing(answer, statistic):
    found = answer(data=undetected()).standard(0.01, statistic=statistic, over="3y")
    assert found.verdict == LIMIT_ABOVE and "support nothing" in found.sentence
    assert np.isnan(found.probability_above)


def test_a_limit_that_equals_the_standard_is_below_it(answer):
    found = answer(data=undetected()).standard(0.03, statistic="median", over="3y")
    assert found.verdict == "very likely below" and "18 of 18" in found.sentence


def test_a_standard_may_stand_in_a_column(answer):
    data = undetected().assign(eqs=["", "0.05"] * 30)
    assert answer(data=data).standard("eqs").value == 0.05
    with pytest.raises(cj.InputError, match=r"holds both 0\.05 and 0\.1"):
        answer(data=data.assign(eqs=[0.1, 0.05] * 30)).standard("eqs")


def test_a_goal_is_reached_when_the_recent_trend_gets_there(answer):
    out = answer(slope=-0.1, sd=0.01)
    goal = out.goal(np.exp(-0.1 * (YEARS + 5)))
    assert goal.years == pytest.approx(5, abs=0.05) and goal.start.startswith("2017-07")
    for date, z in ((goal.lower, 1.96), (goal.date, 0), (goal.upper, -1.96)):
        years = (pd.Timestamp(date) - pd.Timestamp("2010")).days / 365.25
        assert years == pytest.approx(0.1 * (YEARS + 5) / (0.1 + 0.01 * z), abs=0.05)
    assert goal.probability_never == 0 and "This is an extrapolation" in goal.sentence
    assert "fall to the goal around" in goal.sentence
    labels = [line.get_label() for line in out.plot(goal=goal).lines]
    assert any(label.startswith("extrapolation") for label in labels)


def test_a_goal_follows_the_curve_and_not_the_line(answer):
    goal = answer(slope=-0.05, shape=lambda t: 2 * (t - 0.5) ** 2).goal(0.1)
    assert (goal.date, goal.years) == (None, np.inf) and goal.probability_never > 0.99
    assert "very likely not fall to the goal" in goal.sentence


def test_an_unsure_trend_may_never_reach_its_goal(answer):
    goal = answer(slope=-0.01, sd=0.01).goal(0.3)
    assert goal.probability_never == pytest.approx(stats.norm.cdf(-1), abs=0.01)
    assert goal.upper is None and "to never)" in goal.sentence


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda answer: answer().standard(0), "no value on a logarithmic scale"),
        (lambda answer: answer().standard(np.nan), "standard"),
        (lambda answer: answer().standard(1, statistic="p100"), "above 0 and under 100"),
        (lambda answer: answer().standard(1, statistic="total"), "not for a total"),
        (lambda answer: answer().standard(1, over="3"), "over is '3'"),
        (lambda answer: answer(dist="t").standard(1), "has no mean"),
        (lambda answer: answer(groups="flow").standard(1), "one series"),
        (lambda answer: answer(groups="flow").goal(1), "one series"),
        (lambda answer: answer(data=undetected()).goal(1), "too few detected"),
        (lambda answer: answer().plot(standard=1), r"standard=out\.standard\(1\)"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(answer, ask, message):
    with pytest.raises(cj.InputError, match=message):
        ask(answer)


@pytest.mark.slow
def test_a_standard_rests_on_the_curve_even_if_the_trend_is_straight():
    days = pd.date_range("2010-01-01", periods=146, freq="25D")
    level = 2 * np.abs(np.linspace(-1, 1, 146)) ** 1.5
    values = np.exp(level + 0.3 * np.random.default_rng(0).normal(size=146))
    data = pd.DataFrame({"date": days, "c": values})
    out = cj.trend(data, "c", time="date", floor=np.quantile(values, 0.2), smooth=False)
    mean, high = out.standard(3, alpha=0.002), out.standard(30, statistic="p90", alpha=0.002)
    # The line carried forward would give about 2.3.
    last_year = level[-15:]
    assert 3 < mean.lower < np.exp(last_year + 0.3**2 / 2).mean() < mean.upper < 9
    noise = stats.norm.ppf((np.arange(200) + 0.5) / 200, scale=0.3)
    assert high.lower < np.exp(np.quantile(np.add.outer(last_year, noise), 0.9)) < high.upper
    assert (mean.verdict, mean.dist) == ("very likely above", "normal")
    assert (high.verdict, high.dist) == ("very likely below", "t")
    assert "normal noise in place of the t" in mean.sentence
    at_estimate = out.standard(mean.estimate)
    assert (at_estimate.verdict, at_estimate.probability_above) == ("unclear", pytest.approx(0.5))
    labels = [line.get_label() for line in out.plot(standard=mean).lines]
    assert {"standard, 3", "curve, 95% band"} <= set(labels)
    pyplot.close("all")
