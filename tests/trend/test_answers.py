"""What is asked and what is said, on posteriors with given draws."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax.trend.amounts import figures
from cartjax.trend.question import Question, trend_design
from cartjax.trend.sentences import tally
from tests.drawn import posterior_of_trend, stand_in


def river(dates=None, name="nitrate"):
    if dates is None:
        dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(np.linspace(0, 3652, 60).round(), "D")
    values = np.random.default_rng(0).lognormal(size=len(dates)).round(3)
    cells = np.where(values < 0.5, "<0.5", values.astype(str))
    return pd.DataFrame({"date": dates, name: cells, "flow": np.arange(1, len(dates) + 1) % 7 + 1})


@pytest.fixture
def answer(monkeypatch):
    def answer(mean, sd, status=cj.Status.CONVERGED, data=None, **options):
        stand_in(monkeypatch, lambda model: posterior_of_trend(model, mean, sd, status))
        return cj.trend(river() if data is None else data, "nitrate", time="date", **options)

    return answer


def test_a_clear_rise_is_given_a_year_and_over_the_record(answer):
    out = answer(np.log(1.013), 0.003, adjust="log(flow)")
    assert out.sentence() == (
        "nitrate, adjusted for log(flow), was very likely rising, by 1.3% a year (95% interval 0.7 "
        "to 1.9), from 2010-01-01 to 2020-01-01. In all that is a rise of 14% (7 to 21). The "
        "probability that it was rising is over 99%."
    )
    assert out.percent_per_year == pytest.approx(1.3) and np.isnan(out.units_per_year)
    assert out.conf_int(0.1).upper == pytest.approx(100 * (1.013 * np.exp(1.645 * 0.003) - 1), 1e-3)
    assert str(out).startswith("nitrate, adjusted") and "60 samples: " in str(out)


@pytest.mark.parametrize(
    ("z", "verdict"),
    [
        (-2.0, "very likely falling"),
        (-1.9, "no clear trend, possibly falling"),
        (1.2, "no clear trend"),
        (1.3, "no clear trend, possibly rising"),
    ],
)
def test_the_scale(answer, z, verdict):
    assert answer(0.01 * z, 0.01).verdict == verdict


def test_no_clear_trend_says_what_is_ruled_out(answer):
    text = answer(0.5, 1.0, linear=True, data=river().assign(unit="mg/L")).sentence()
    assert "+0.50 mg/L a year" in text and "fall of more than 1.5 mg/L a year" in text
    assert "a rise of more than 2.5 mg/L" in text


def test_a_run_that_did_not_converge_is_no_verdict(answer):
    with pytest.warns(cj.ConvergenceWarning):
        out, failed = (answer(0.1, 0.01, cj.Status[s]) for s in ("WORK_CAP", "SCALE_COLLAPSED"))
    assert (out.verdict, out.converged) == ("not converged", False)
    assert out.sentence().startswith("Provisional") and "limit on sweeps" in out.cautions[0]
    assert np.isnan(failed.percent_per_year) and failed.bends is None


@pytest.mark.parametrize("detected", [0, 4])
def test_too_few_detected_values_give_no_number(detected):
    data = river()
    data["nitrate"] = ["2.5", "3", "1.1", "4"][:detected] + ["<0.5"] * (60 - detected)
    out = cj.trend(data, "nitrate", time="date")
    assert (out.verdict, out.posterior) == ("too few detected values", None)
    assert np.isnan([out.percent_per_year, out.probability_rising, *out.conf_int()]).all()
    assert f"{detected} of 60 samples" in out.sentence() and "%" not in str(out)
    assert len(out.plot().lines) == 1 + bool(detected)
    pyplot.close("all")


def test_the_picture_has_the_limits_and_the_line(answer):
    out = answer(0.1, 0.01)
    lines = {line.get_label(): line.get_ydata() for line in out.plot().lines}
    np.testing.assert_allclose(lines["below limit"], [0.5] * out.counts["left"])
    np.testing.assert_allclose(lines["trend, 95% band"][[0, -1]], [1, np.e], rtol=0.01)
    pyplot.close("all")


def test_the_call_builds_the_same_model(answer):
    out = answer(0, 1, start=2012, end="2017-06", floor=0.6, adjust="flow", nu=4, seed=3)
    assert (out.start.year, out.end.strftime("%Y-%m")) in ((2012, "2017-05"), (2012, "2017-06"))
    again = eval(out.call).model
    assert again.param_names == out.posterior.model.param_names and "seed=3" in out.call
    np.testing.assert_array_equal(again.y.upper, out.posterior.model.y.upper)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (pd.date_range("2010-01", periods=40, freq="QS"), None),
        (pd.date_range("2010-01", periods=24, freq="MS"), None),
        (pd.date_range("2010-01", periods=60, freq="W"), "under 18 months"),
        (pd.date_range("1980-01", periods=30, freq="YS-JUL"), "too few times of the year"),
        (pd.date_range("1990-01", periods=40, freq="6MS"), "too few times of the year"),
        (pd.date_range("2010-01", periods=11, freq="QS"), "too few values"),
        (np.arange(1990, 2020), "years and not dates"),
        (2010 + np.arange(48) / 12, None),
    ],
)
def test_the_season_is_left_out_where_the_record_cannot_show_one(dates, cause):
    design = trend_design(Question("nitrate", "date"), river(dates))
    assert ("season()" in design.formula) == (cause is None)
    assert [cause in note for note in design.notes] == [True] * bool(cause)


@pytest.mark.parametrize("name", ["Total P", "NO3-N (mg/l)", "a'b", "x+y", "log", "1", "p.1", "if"])
def test_any_name_of_a_column_serves(name):
    assert trend_design(Question(name, "date"), river(name=name)).frame.y.counts["left"] > 0


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"nitrate": np.arange(60.0)}, {}, "give linear=True"),
        ({"date": np.arange(60) ** 2}, {}, "neither dates nor years"),
        ({}, {"adjust": "I(trend()**2)"}, "may not change the constant or the trend"),
        ({}, {"adjust": "0 + flow"}, "may not change"),
        ({"site": ["a", "b"] * 30}, {"groups": "site"}, "three groups or more"),
        ({}, {"start": "2030"}, "no sample from 2030"),
        ({}, {"end": "soon"}, "soon"),
        ({"date": [None, *river()["date"][1:]]}, {"start": "2012"}, "no time in column 'date'"),
    ],
)
def test_a_question_that_cannot_be_put_says_why(changes, options, message):
    with pytest.raises(ValueError, match=message):
        cj.trend(river().assign(**changes), "nitrate", time="date", **options)


def test_figures_share_a_precision_that_shows_their_interval():
    assert figures(12.34, 12.31, 12.38) == ["12.34", "12.31", "12.38"]
    assert figures(-0.001, -2.0, 3.0, signed=True) == ["+0.0", "-2.0", "+3.0"]
    assert figures(1234.0, 5, np.inf) == ["1,200", "5.0", "inf"]
    assert figures(1959407.0, 1.2e6, 3.1e6) == ["2,000,000", "1,200,000", "3,100,000"]


def test_the_tally_says_how_often_chance_gives_a_clear_trend():
    text = tally(["very likely rising"] * 3 + ["no clear trend"] * 57 + ["no answer"], "series")
    assert "Of 60 series" in text and "1 series in 20" in text and "no answer for 1 more" in text
