"""What is said of a trend that bends, of a window and of a step, on posteriors with given draws."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax.analysis import curve
from cartjax.trend import amounts
from cartjax.trend.course import GRID, course_of
from tests.drawn import posterior_of_trend, stand_in
from tests.trend.test_answers import river

UNREADABLE = re.compile(r"\de[+-]?\d|100%|\d,\d{3}(,\d{3})?%|\binf\b|\bnan\b")


def ramp(start, end, height):
    return lambda t: height * (1 - np.cos(np.pi * np.clip((t - start) / (end - start), 0, 1))) / 2


@pytest.fixture
def answer(monkeypatch):
    def answer(shape=None, slope=0.0, sd=0.002, data=None, step_size=0.0, **options):
        def sample(model):
            return posterior_of_trend(model, slope, sd, shape=shape, step=step_size)

        stand_in(monkeypatch, sample)
        return cj.trend(river() if data is None else data, "nitrate", time="date", **options)

    yield answer
    pyplot.close("all")


def test_a_bend_leads_the_sentence_and_is_drawn_while_the_figures_stay_the_line_s(answer):
    out = answer(ramp(0.3, 0.7, np.log(0.55)))
    assert out.bends and not out.posterior.model.smooth and out.curve_posterior.model.smooth
    size, start, end = re.fullmatch(
        r"nitrate did not follow a straight line: it fell by about (\d+)% between (\d+) and (\d+), "
        r"with no clear change before or since\. A straight line from 2010-01-01 to .*",
        out.sentence(),
    ).groups()
    assert 42 <= int(size) <= 45 and (start, end) == ("2013", "2016")
    assert out.verdict == "no clear trend" and out.percent_per_year == pytest.approx(0, abs=1e-9)
    drawn = {line.get_label(): line.get_ydata() for line in out.plot().lines}["curve, 95% band"]
    assert drawn[-1] / drawn[0] == pytest.approx(0.55, rel=0.01)


@pytest.mark.parametrize(
    ("smooth", "bends", "curved"), [(None, False, False), (True, False, True), (False, None, False)]
)
def test_what_each_value_of_smooth_samples(answer, smooth, bends, curved):
    out = answer(smooth=smooth)
    assert (out.bends, out.posterior.model.smooth) == (bends, curved)
    assert ("smooth=True" in out.call) == ("no clear bend" in out.sentence()) == curved
    assert ("assumes one straight line" in out.recent("5y").sentence) == (smooth is False)


@pytest.mark.parametrize(
    ("shape", "stretches"),
    [
        (lambda t: np.sin(np.pi * t), [(0, 0.42), (0.58, 1)]),
        (lambda t: ramp(0.6, 1.4, 1)(t), [(0.66, 1)]),
        # The second rise is lost in the scatter, and is not claimed.
        (
            lambda t: ramp(0, 0.3, 1)(t) + ramp(0.3, 0.6, -1)(t) + ramp(0.6, 1, 0.02)(t),
            [(0, 0.27), (0.32, 0.58)],
        ),
        (lambda t: 0.01 * np.sin(9 * t), []),
    ],
)
def test_only_clear_stretches_are_claimed(shape, stretches):
    walks = np.random.default_rng(0).normal(0, 0.02, (2000, len(GRID))).cumsum(axis=1)
    course = course_of(shape(GRID) + np.vstack([walks, -walks]))
    np.testing.assert_allclose(GRID[course.stretches].reshape(-1), np.ravel(stretches), atol=0.03)


def test_a_fall_to_under_the_limit_is_given_no_size(answer):
    text = answer(lambda t: 1 + ramp(0.3, 0.7, -20)(t)).sentence()
    assert "it fell to below 0.5 between 2013 and 2016" in text
    assert "it rose by a factor of about 20 between" in answer(ramp(0, 1, 3)).sentence()


def test_a_change_and_the_curve_agree_and_take_any_kind_of_date(answer):
    out = answer(ramp(0.3, 0.7, np.log(0.5)), slope=0.01)
    ends = out.curve(["2012-01-01", "2018-01-01"])["median"]
    for dates in (
        ("2012", "2018"),
        (2012, 2018.0),
        ends.index,
        pd.PeriodIndex(["2012", "2018"], freq="Y"),
    ):
        change = out.change(*dates)
        assert (change.start, change.end, change.of) == ("2012-01-01", "2018-01-01", "trend")
        assert change.percent == pytest.approx(100 * (0.5 * np.exp(0.06) - 1), abs=0.2)
    assert ends.iloc[1] / ends.iloc[0] == pytest.approx(1 + change.percent / 100, rel=0.01)
    assert change.verdict == "very likely falling" and "half-life of 6.6 years" in change.sentence
    with pytest.warns(cj.DataWarning, match="extrapolation"):
        out.change("2015", "2030")


def test_a_short_window_is_about_the_level_and_speaks_in_weeks(answer, monkeypatch):
    def signals(posterior, positions):
        weeks = positions * 3652 / 7
        rates = np.log(2) / 4 + 0.01 * np.random.default_rng(0).normal(size=(1000, 1))
        return np.zeros((1000, 4)), rates * (weeks - weeks[-1])

    monkeypatch.setattr(curve, "signals", signals)
    out = answer()
    recent = out.recent("8w")
    assert (recent.of, recent.start, out.recent("1.1y").of) == ("level", "2019-11-06", "trend")
    assert recent.percent == pytest.approx(300, rel=0.01)
    for part in ("In the last 8 weeks", "the level of", "19% a week", "doubling time of 4.0 weeks"):
        assert part in recent.sentence
    assert "level, 95% band" in [line.get_label() for line in out.plot(recent="8w").lines]
    assert out.recent("30y").start == "2010-01-01"


@pytest.mark.parametrize("years", [False, True])
def test_a_step_is_said_and_drawn_and_the_trend_is_apart_from_it(answer, years):
    data = river(2010 + np.arange(60) / 6) if years else river()
    out = answer(data=data, step="2013-01", step_size=np.log(0.6))
    assert out.step.date == ("2013" if years else "2013-01-01")
    assert out.step.percent == pytest.approx(-40, abs=0.1)
    assert out.sentence().startswith(f"nitrate very likely stepped down at {out.step.date}, by 40")
    assert "nitrate, apart from the step, showed no clear trend" in out.sentence()
    assert out.change("2011", "2015").percent == pytest.approx(0, abs=0.1)
    drawn = {line.get_label(): line.get_ydata() for line in out.plot().lines}["trend, 95% band"]
    assert (drawn[1:] / drawn[:-1]).min() == pytest.approx(0.6, rel=0.01)


@pytest.mark.parametrize(("slope", "sd"), [(6.7, 0.5), (-6.7, 0.5), (0.9, 0.2), (-1, 3), (40, 30)])
def test_no_sentence_has_a_figure_that_cannot_be_read(answer, slope, sd):
    out = answer(slope=slope, sd=sd)
    cells = amounts.percent_cells(out.percent_per_year, *out.conf_int())
    for text in (out.sentence(), out.recent("5y").sentence, *cells):
        assert not UNREADABLE.search(text), text


def test_a_fast_rate_is_given_in_a_unit_that_suits_it(answer):
    text = answer(slope=12 * np.log(1.5), sd=0.01).sentence()
    assert "by 50.0% a month" in text and "a rise by a factor of over a million." in text


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda answer: answer(step="2030"), "samples run from 2010-01-01 to 2020-01-01"),
        (lambda answer: answer(step="soon"), "step is 'soon'; write a date as"),
        (lambda answer: answer(smooth="yes"), "True, False or None"),
        (lambda answer: answer(smooth=True, groups="flow"), r"cr\(trend\(\), df=4\)"),
        (lambda answer: answer().recent("5"), "a number and a unit"),
        (lambda answer: answer().change("2015", "2012"), "start must come before end"),
        (lambda answer: answer().change("2012", "2015", of="season"), "level"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(answer, ask, message):
    with pytest.raises(cj.InputError, match=message):
        ask(answer)


def test_a_step_needs_a_detected_value_on_each_side(answer):
    data = river()
    data.loc[40:, "nitrate"] = "<0.5"
    with pytest.raises(cj.InputError, match="No value was detected from 2017-01-01"):
        answer(data=data, step=2017)


@pytest.mark.parametrize(
    ("rows", "cell", "parts"),
    [
        (slice(0, 19), "<9", ["None of the 20 samples in the first third", "a rise", "with start"]),
        (slice(41, 60), "<0.5", ["Only 1 of the 20 samples in the last third", "a fall"]),
        (slice(40, 60), ">9", ["last third", "how high", "a rise"]),
    ],
)
def test_a_third_with_almost_nothing_detected_is_cautioned(answer, rows, cell, parts):
    data = river()
    assert answer(data=data).cautions == []
    data.loc[40, "nitrate"] = "1.5"
    data.loc[rows, "nitrate"] = cell
    (caution,) = answer(data=data).cautions
    assert all(part in caution for part in parts), caution


def test_a_change_in_the_seasons_that_were_sampled_is_cautioned(answer):
    dates = pd.date_range("2010-01-15", "2019-12-31", freq="23D")
    assert answer(data=river(dates)).cautions == []
    (caution,) = answer(
        data=river(dates[(dates.year < 2015) | dates.month.isin(range(5, 10))])
    ).cautions
    assert "seasons that were sampled changed: October to April had" in caution


def test_too_few_detections_still_say_what_is_known(answer):
    data = river().assign(nitrate=["0.4", "<5", *["<0.01"] * 8, *["<0.03"] * 50])
    assert "to 2020-01-01, 58 of 60 samples were below 0.03." in answer(data=data).sentence()


@pytest.mark.parametrize(
    ("cells", "rounded", "is_rounded"),
    [
        (["2", "<2", "2", "4", "2", "14"], None, True),
        (["2", "<2", "2", "4", "2", "14"], False, False),
        # No rounding to the last digit would make so many of these equal.
        (["2.1375", "<2", "2.1375", "4.02", "2.1375", "14.3"], None, False),
    ],
)
def test_many_equal_values_are_taken_as_rounded(answer, recwarn, cells, rounded, is_rounded):
    out = answer(data=river().assign(nitrate=cells * 10), rounded=rounded, dist="normal")
    assert (out.counts["observed"], out.posterior.model.y.counts["interval"]) == (
        50,
        50 * is_rounded,
    )
    assert ("rounded=True" in out.call) == ("exactly 2," in "".join(out.notes)) == is_rounded
    # Beside "<2", a floor would discard the counts of 2.
    assert any("floor=" in str(each.message) for each in recwarn) != is_rounded
