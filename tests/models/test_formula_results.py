"""What follows the fit of a formula model: its later rows must be read as the first ones were."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.given import results_at

FITTED = 60
FORMULAS = ["log(p) ~ center(log(flow)) + trend()", "log(p) ~ lag(flow) + C(gauge)"]
TIMES = [{"time": "date", "freq": "M"}, {}]


@pytest.fixture(scope="module")
def table():
    rng, rows = np.random.default_rng(0), FITTED + 6
    values = np.exp(rng.normal(size=rows))
    values[[FITTED - 1, FITTED + 1]] = 0.1
    return pd.DataFrame(
        {
            "date": pd.date_range("2015-01-09", periods=rows, freq=pd.DateOffset(months=1)),
            "p": [f"{value:.4f}" if value > 0.3 else "<0.3" for value in values],
            "flow": rng.uniform(1, 9, rows),
            "gauge": rng.choice(["old", "new"], rows),
        }
    )


def results(formula, table, **options):
    model = cj.CensoredAR.from_formula(formula, table, initial="stationary", **options)
    return results_at(model, [0.1, 0.3, -0.2, 0.5, 1.0, 5.0])


@pytest.mark.parametrize("options", TIMES)
@pytest.mark.parametrize("formula", FORMULAS)
def test_new_rows_are_those_that_a_forecast_expects(table, formula, options):
    res, later = results(formula, table[:FITTED], **options), table[FITTED:]
    whole = cj.CensoredAR.from_formula(formula, table, **options)
    y = whole.y[FITTED:]
    labelled = cj.Censored(y.lower, y.upper, transform="log")
    for longer in (res.append(later[:2]).append(later[2:]), res.append(labelled, later)):
        assert longer.model.index.equals(whole.index)
        np.testing.assert_array_equal(longer.model.y.kinds, whole.y.kinds)
        np.testing.assert_allclose(np.diff(longer.model.exog, axis=0), np.diff(whole.exog, axis=0))

    forecast = res.forecast(exog=later[["flow", "gauge"]])
    assert forecast.index.equals(whole.index[FITTED:])
    errors = forecast - longer.model.exog[FITTED:] @ res._record.params.beta
    np.testing.assert_allclose(errors[1:], 0.5 * errors[:-1])


def test_a_gap_before_new_rows_is_missing_and_an_overlap_is_refused(table):
    res = results(FORMULAS[0], table[:FITTED], **TIMES[0])
    kinds = res.append(table[FITTED + 2 :]).model.y.kinds
    assert list(kinds[FITTED : FITTED + 2]) == ["missing", "missing"]
    with pytest.raises(ValueError, match="after the last fitted period"):
        res.append(table[FITTED - 1 :])


def test_terms_of_time_alone_need_no_covariates(table):
    forecast = results("log(p) ~ season()", table[:FITTED], **TIMES[0]).get_forecast(13)
    assert str(forecast.predicted_mean.index[-1]) == "2021-01"


@pytest.mark.parametrize("options", TIMES)
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_loaded_result_forecasts_and_appends_alike(table, formula, options, tmp_path):
    res, later = results(formula, table[:FITTED], **options), table[FITTED:]
    res.save(tmp_path / "fit")
    loaded = cj.load(tmp_path / "fit")
    frames = (r.get_forecast(6, later).summary_frame(original_scale=True) for r in (res, loaded))
    pd.testing.assert_frame_equal(*frames, check_exact=True)
    np.testing.assert_array_equal(loaded.append(later).model.exog, res.append(later).model.exog)


def test_code_put_into_a_saved_formula_is_refused(table, tmp_path):
    results(FORMULAS[0], table).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        header = json.loads(old.read("header.json"))
        header["spec"]["formula"] = f"log(p) ~ open('{tmp_path / 'made'}', 'w')"
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "header.json" else old.read(name))
    with pytest.raises(ValueError, match="unknown function 'open'"):
        cj.load(tmp_path / "new")
    assert not (tmp_path / "made").exists()
