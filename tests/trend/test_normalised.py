"""Flow normalisation on posteriors with given draws, against a sum over every day and flow."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from tests.drawn import USUAL, posterior_at, stand_in

DAYS = pd.date_range("2010-10-01", "2016-09-30")
UNITS = {"flow_unit": "m3/s", "conc_unit": "mg/L"}
TERMS = "log(Q) + trend():log(Q)"
BETA = {"Intercept": -0.3, "trend()": 0.05, "log(Q)": 0.4, "trend():log(Q)": -0.03}


def daily_flows():
    drift = np.linspace(0, 1, len(DAYS)) + np.sin(2 * np.pi * DAYS.day_of_year / 365)
    return pd.DataFrame({"date": DAYS, "Q": np.random.default_rng(0).lognormal(drift, 0.4)})


def samples_of(flows, count=100):
    rows = flows.iloc[np.linspace(0, len(flows) - 1, count).astype(int)]
    years = (rows["date"] - DAYS[0]).dt.days / 365.25
    centre = -0.3 + 0.05 * years + (0.4 - 0.03 * years) * np.log(rows["Q"])
    return rows.assign(c=np.exp(centre + 0.3 + np.random.default_rng(1).normal(0, 0.01, count)))


def given_draws(model):
    centre = np.array([(USUAL | BETA).get(name, 0.0) for name in model.param_names])
    return posterior_at(model, centre + 1e-5 * np.random.default_rng(0).normal(size=(40, 1)))


@pytest.fixture
def answer(monkeypatch):
    stand_in(monkeypatch, given_draws)

    def answer(data=None, adjust=TERMS, **options):
        data = samples_of(daily_flows()) if data is None else data
        return cj.trend(data, "c", time="date", adjust=adjust, smooth=False, **options)

    yield answer
    pyplot.close("all")


def test_each_day_is_averaged_over_the_flows_of_its_calendar_day(answer):
    flows = daily_flows()
    flows.loc[400:420, "Q"] = 0
    years = answer().normalised(flows, "Q", **UNITS)
    flows["day"] = flows["date"].dt.strftime("%m-%d").replace("02-29", "02-28")
    pairs = flows[["date", "day"]].merge(flows[["day", "Q"]])
    time = (pairs["date"] - DAYS[0]).dt.days / 365.25
    log_flow = np.log(pairs["Q"].where(pairs["Q"] > 0))
    variance = USUAL["sigma2"] + USUAL["sigma2.noise"]
    pairs["concentration"] = np.exp(-0.3 + 0.05 * time + (0.4 - 0.03 * time) * log_flow)
    pairs["concentration"] *= np.exp(variance / 2)
    pairs["load"] = 86.4 * (pairs["concentration"] * pairs["Q"]).fillna(0)
    daily = pairs.groupby("date")[["concentration", "load"]].mean()
    exact = daily.groupby(daily.index.to_period("Y-SEP").year).mean()
    assert list(years.index) == list(exact.index) == list(range(2011, 2017))
    np.testing.assert_allclose(years[list(exact)], exact, rtol=1e-3)

    change = years.change(2012, "2015", of="load")
    assert change.percent == pytest.approx(
        100 * (exact.load[2015] / exact.load[2012] - 1), abs=0.05
    )
    assert years.load_ratio == pytest.approx(1, abs=0.01) and years.cautions == []
    assert "flow-normalised load of c very likely rose" in years.sentence()
    assert type(years[["load"]]) is pd.DataFrame
    assert years.draw("load").get_ylabel() == "flow-normalised load, kg a day"


def test_a_model_with_no_flow_gains_the_river_s_terms_and_each_sample_s_flow(answer):
    flows = daily_flows()
    years = answer(samples_of(flows).drop(columns="Q"), None).normalised(flows, "Q")
    assert years.formula.endswith("season() + river(Q)") and "load" not in years
    with pytest.raises(cj.InputError, match="flow_unit"):
        years.change(of="load")


def test_a_load_that_is_off_or_from_unsampled_floods_is_cautioned(answer):
    flows = daily_flows()
    samples = samples_of(flows)
    (caution,) = answer(samples.assign(c=2 * samples["c"])).normalised(flows, "Q").cautions
    assert "0.50 times the observed" in caution and "too low" in caution
    (caution,) = answer(samples[samples["Q"] < 4]).normalised(flows, "Q").cautions
    assert "the highest that was sampled" in caution


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda flows: flows.assign(Q=35.3 * flows["Q"]), "different units"),
        (lambda flows: flows.assign(Q=flows["Q"].mask(flows.index == 9, -1)), "negative at"),
        (lambda flows: pd.concat([flows, flows[:1]]), "2010-10-01 has several"),
        (lambda flows: flows[flows["date"].dt.month > 1], "31 of them have no flow"),
        (lambda flows: flows.rename(columns={"Q": "discharge"}), "'Q'"),
        (lambda flows: flows["Q"].to_numpy(), "must be a data frame"),
    ],
)
def test_flows_that_cannot_be_used_say_why(answer, alter, message):
    with pytest.raises(cj.InputError, match=message):
        answer().normalised(alter(daily_flows()), "Q")


def test_the_flows_may_have_their_own_name_for_the_dates_and_any_order(answer):
    out, flows = answer(), daily_flows()
    shuffled = flows.sample(frac=1, random_state=0)
    for other in (shuffled.rename(columns={"date": "datetime"}), shuffled.set_index("date")["Q"]):
        np.testing.assert_allclose(out.normalised(other, "Q"), out.normalised(flows, "Q"), 1e-5)


def test_a_saved_river_gives_new_rows_the_same_columns_and_a_column_may_be_called_river(
    answer, tmp_path
):
    samples = samples_of(daily_flows(), 200).assign(river=["Lea", "Wye"] * 100)
    posterior = answer(samples, "river(Q) + river").posterior
    posterior.save(tmp_path / "river.cartjax")
    again = cj.load(tmp_path / "river.cartjax").model.spec.at(samples, samples["date"].to_numpy())
    np.testing.assert_allclose(again.exog, posterior.model.exog, atol=1e-10)


@pytest.mark.parametrize(("count", "columns"), [(30, 2), (60, 3), (100, 6), (200, 10), (500, 14)])
def test_a_longer_record_of_a_river_gets_more_columns_and_new_rows_get_the_same(count, columns):
    samples = samples_of(daily_flows(), count)
    frame = build_design("log(c) ~ trend() + season() + river(Q)", samples, time="date")
    assert np.linalg.matrix_rank(frame.exog) == frame.exog.shape[1] == 4 + columns
    again = frame.spec.at(samples[5:9].reset_index(drop=True), samples["date"][5:9].to_numpy())
    np.testing.assert_allclose(again.exog, frame.exog[5:9], atol=1e-10)
