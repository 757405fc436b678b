"""Predictions at any time, and leaving a row out, against dense normal answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import cartjax as cj
from cartjax.analysis.prediction.paths import Prediction
from tests import dense_panels as dense
from tests.drawn import known_parameters

SLOW = pytest.mark.slow
FORMS = ["plain", *(pytest.param(form, marks=SLOW) for form in ("uneven", "uneven_noise", "ar3"))]
DRAWS = 4000


@SLOW
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("group", [1, 11, None])
def test_a_group_is_predicted_inside_its_record_and_after_it(monkeypatch, form, group):
    y, rows = dense.draw(form)
    uneven = "times" in dense.FORMS[form][0]
    times = np.array([25.0, 21, 30, 3.5, -1] if uneven else [25, 21, 30, 3, 2])
    if form != "plain":
        y[(rows.groups == 11) & (rows.times == 3)] = np.nan
    else:
        times += 30  # at order 0, a row of the record is a new measurement too
    design = np.column_stack([np.ones(5), times / 5, np.arange(5) / 5])
    at = dense.Rows(np.full(5, -1 if group is None else group), times, design)
    post = known_parameters(monkeypatch, dense.model_of(form, y, rows), dense.truth(form))
    whose = {"group": group, "new_group": group is None}
    exog_re = design[:, : dense.FORMS[form][1]]
    found = post.predict(design[:, :2], times=times, exog_re=exog_re, draws=DRAWS, **whose)
    mean, cov = dense.given(form, y, rows, at)
    spread = np.sqrt(np.diag(cov).clip(0)) + 1e-6
    assert (np.abs(found.predicted_mean - mean) < 4.5 * spread / DRAWS**0.5 + 1e-6).all()
    allowed = 4.5 * np.outer(spread, spread) * np.sqrt(2 / DRAWS)
    assert (np.abs(np.cov(found.paths().T) - cov) < allowed).all()


@pytest.mark.parametrize("form", FORMS)
def test_a_row_left_out_has_its_dense_distribution(monkeypatch, recwarn, form):
    y, rows = dense.draw(form)
    post = known_parameters(monkeypatch, dense.model_of(form, y, rows), dense.truth(form))
    found, precision = post.loo(draws=1000), np.linalg.inv(dense.covariance(form, rows))
    sd = np.diag(precision) ** -0.5
    mean = y - precision @ (y - rows.design[:, :2] @ dense.BETA) * sd**2
    if form in ("plain", "uneven_noise"):
        np.testing.assert_allclose(found["mean"], mean, atol=1e-6)
        np.testing.assert_allclose(found["log_density"], stats.norm.logpdf(y, mean, sd), atol=1e-6)
    # Otherwise the effects are drawn, which does for groups of several rows.
    long = rows.groups > 2
    assert np.median((np.abs(found["mean"] - mean) / sd)[long]) < 2 / 1000**0.5
    assert np.median(np.abs((found["upper"] - mean) / sd - 1.96)[long]) < 0.12


@pytest.mark.filterwarnings("ignore::cartjax.ConvergenceWarning")
@pytest.mark.slow
def test_a_wild_value_left_out_of_a_t_autoregression_does_not_inform_itself(monkeypatch):
    y = np.array(cj.simulate(np.ones(110), [0], [0.6], 1.0, nu=3))
    y[50], lower = 12, y.copy()
    lower[[50, 80]] = 12, -np.inf
    exog = np.column_stack([np.ones(110), np.arange(110)])
    model = cj.CensoredAR(cj.Censored(lower, y), exog, initial="stationary")
    found = known_parameters(monkeypatch, model, [0, 0, 0.6, 1, 3]).loo(draws=DRAWS)
    grid = np.linspace(-60, 60, 24001)
    for row in (20, 50, 80):
        density = stats.t.pdf(grid - 0.6 * y[row - 1], 3) * stats.t.pdf(y[row + 1] - 0.6 * grid, 3)
        density /= integrate.trapezoid(density, grid)
        below = integrate.cumulative_trapezoid(density, grid, initial=0)
        seen = np.interp(y[row], grid, below if row == 80 else density)
        own = found.iloc[row]
        error = 4.5 / own["ess"] ** 0.5
        assert own["mean"] == pytest.approx(integrate.trapezoid(grid * density, grid), abs=error)
        # A ratio of two averages of four draws is a little biased.
        assert own["log_density"] == pytest.approx(np.log(seen), abs=error + 0.15)
        assert np.interp(own["upper"], grid, below) == pytest.approx(0.975, abs=0.16 * error)


def daily(dist="normal", formula="log(c) ~ 1", unit="ug/l"):
    """Three paths that stand at 1, 2 and 3 from 30 September 2019 to the end of 2020."""
    table = pd.DataFrame({"c": np.arange(1.0, 9), "unit": unit})
    model = cj.CensoredAR.from_formula(formula, table, dist=dist)._specification
    days = pd.date_range("2019-09-30", "2020-12-31")
    values = np.log([[1], [2], [3]]) + np.zeros(len(days))
    return Prediction(
        model, pd.DataFrame({"q": np.full(len(days), 5.0)}), days, values, values[1], False
    )


def test_periods_have_their_own_days():
    water = daily().by_period("water_year", "total", alpha=0.5)
    assert water["rows"].to_dict() == {2019: 1, 2020: 366, 2021: 92}
    np.testing.assert_allclose(water.loc[2020], [366, 2 * 366, 1.5 * 366, 2.5 * 366])
    assert daily().by_period("month")["mean"].tolist() == pytest.approx([2] * 16)
    assert daily().by_period(original_scale=False)["mean"][2020] == pytest.approx(np.log(2))


def test_a_period_has_percentiles_and_the_probability_of_passing_a_threshold():
    years = daily().by_period("year", "p90", threshold=2.5)
    assert years.loc[2020, ["p90", "probability_above"]].tolist() == pytest.approx([2, 1 / 3])


def test_a_load_is_in_kilograms():
    # 2 µg/L in 5 m³/s is 10 mg/s.
    loads = daily().loads("q", flow_unit="m³/s")
    assert loads["complete"].tolist() == [False, True, False]
    assert loads.loc[2020, ["kg_per_day", "kg"]].tolist() == pytest.approx([0.864, 0.864 * 366])
    feet = daily().loads("q", flow_unit="cfs", conc_unit="ug/L as N")
    assert feet["kg_per_day"].tolist() == pytest.approx([0.864 * 0.3048**3] * 3)
    scaled = daily(formula="log(10 * c + 1) ~ 1").loads("q", flow_unit="m3/s")
    assert scaled.loc[2020, "kg_per_day"] == pytest.approx(0.864 / 20)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: daily("t").by_period(), "no mean.*dist='normal'.*statistic='median'"),
        (lambda: daily("t").loads("q", flow_unit="m3/s"), "no loads"),
        (lambda: daily().loads("q"), "flow_unit"),
        (lambda: daily(unit="").loads("q", flow_unit="m3/s"), "conc_unit"),
        (lambda: daily().loads("q", flow_unit="m3/s", conc_unit="mg/L"), "are in 'ug/l'"),
        (lambda: daily(unit="MPN/100ml").loads("q", flow_unit="m3/s"), "mass in a volume"),
        (lambda: daily().loads([np.nan] * 459, flow_unit="m3/s"), "blank or negative"),
        (lambda: daily().by_period("week"), "water_year"),
    ],
)
def test_a_summary_that_cannot_be_made_says_why(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_a_grid_gives_a_sampled_period_its_value_and_refuses_an_earlier_one(monkeypatch):
    months = pd.date_range("2010-01", periods=110, freq="MS")
    table = pd.DataFrame({"date": months, "y": np.sin(np.arange(110))})
    model = cj.CensoredAR.from_formula("y ~ trend()", table, time="date", dist="normal")
    post = known_parameters(monkeypatch, model, [0, 0.1, 0.5, 1])
    found = post.predict(times=["2019-03-09", "2010-03-20"])
    ahead = 0.1 * 110 / 12 + 0.5 * (np.sin(109) - 0.1 * 109 / 12)
    np.testing.assert_allclose(found.predicted_mean, [ahead, np.sin(2)])
    assert found.exceedance([ahead, 0]).tolist() == pytest.approx([0.5, 1], abs=0.05)
    with pytest.raises(ValueError, match="before the first period"):
        post.predict(times=["2009-12-31"])
