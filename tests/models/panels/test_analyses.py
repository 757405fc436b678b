"""What follows a panel's fit, against one dense normal distribution."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import cartjax as cj
from tests import dense_panels as dense
from tests.given import results_at
from tests.reference import FIXTURES

FORMS = [
    "plain",
    *(pytest.param(form, marks=pytest.mark.slow) for form in ("uneven", "uneven_noise", "ar3")),
]
SLOW = pytest.mark.slow


def given(form):
    y, rows = dense.draw(form)
    if "times" in dense.FORMS[form][0]:
        y[[3, 50, 119]] = y[rows.groups == 1] = np.nan
    return results_at(dense.model_of(form, y, rows), dense.truth(form)), y, rows


@pytest.mark.parametrize("form", FORMS)
def test_the_likelihood_and_the_effects_are_the_dense_ones(form):
    res, y, rows = given(form)
    assert res.llf == pytest.approx(dense.loglike(form, y, rows, dense.truth(form)), abs=1e-6)
    cov, size = dense.between(form, dense.truth(form)), dense.FORMS[form][1]
    for group, found in res.random_effects.iterrows():
        own = (rows.groups == group) & np.isfinite(y)
        mean, left = np.zeros(size), cov
        if own.any():
            z = rows.design[own, :size]
            gain = cov @ z.T @ np.linalg.inv(dense.covariance(form, rows.take(own)))
            mean, left = gain @ (y - rows.design[:, :2] @ dense.BETA)[own], cov - gain @ z @ cov
        np.testing.assert_allclose(found, np.r_[mean, np.sqrt(np.diag(left))], atol=1e-6)


@SLOW
@pytest.mark.parametrize("form", FORMS)
def test_fitted_values_use_the_groups_earlier_rows(form):
    res, y, rows = given(form)
    for row in range(len(y)):
        earlier = np.where(
            (rows.groups == rows.groups[row]) & (rows.times < rows.times[row]), y, np.nan
        )
        mean = dense.given(form, earlier, rows, rows.take([row]))[0]
        assert res.fittedvalues[row] == pytest.approx(mean[0], abs=1e-6)


@SLOW
@pytest.mark.parametrize("form", FORMS)
def test_missing_and_censored_rows(form):
    y, rows = dense.draw(form)
    hidden, limit = [3, 50, 119], y[7] + 0.3
    y[[*hidden, 7]] = np.nan
    lower, upper = y.copy(), y.copy()
    lower[7], upper[7] = -np.inf, limit
    res = results_at(dense.model_of(form, cj.Censored(lower, upper), rows), dense.truth(form))
    mean, cov = dense.given(form, y, rows, rows.take([7, *hidden]))
    of_limit = stats.norm.logcdf(limit, mean[0], np.sqrt(cov[0, 0]))
    exact = dense.loglike(form, y, rows, dense.truth(form)) + of_limit
    assert res.llf == pytest.approx(exact, abs=0.005 + 4 * res.llf_mcse)

    kept = np.random.default_rng(0).multivariate_normal(mean, cov, 40_000)
    kept, drawn = kept[kept[:, 0] < limit], res.impute(800)[:, [7, *hidden]]
    assert min(stats.ks_2samp(kept, drawn).pvalue) > 1e-4
    np.testing.assert_allclose(res.imputed[[7, *hidden]], kept.mean(0), atol=0.06)
    assert np.isfinite(res.weights).all()


@SLOW
@pytest.mark.parametrize("form", FORMS)
def test_residuals_are_standard_normal(form):
    residuals = given(form)[0].quantile_residuals().dropna()
    assert len(residuals) > 110 and stats.kstest(residuals, "norm").pvalue > 1e-4


@SLOW
@pytest.mark.parametrize("group", [0, 1, 11, None])
@pytest.mark.parametrize("form", FORMS)
def test_a_forecast_is_the_dense_one(form, group):
    res, y, rows = given(form)
    uneven, size = "times" in dense.FORMS[form][0], dense.FORMS[form][1]
    times = (0 if group is None else dense.SIZES[group]) + np.array(
        [0, 0.5, 4] if uneven else [0, 1, 2.0]
    )
    ahead = dense.Rows(
        np.full(3, -1 if group is None else group), times, np.c_[[1] * 3, times / 5, [1, 0, -1]]
    )
    asked = {"exog": ahead.design[:, :2], "group": group, "new_group": group is None}
    asked |= {"times": times if uneven else None, "exog_re": ahead.design if size == 3 else None}
    mean, cov = dense.given(form, y, rows, ahead)
    np.testing.assert_allclose(res.forecast(**asked), mean, atol=1e-6)
    forecast, sd = res.get_forecast(**asked), np.sqrt(np.diag(cov))
    # Four Monte Carlo errors of 4,000 draws.
    assert np.all(np.abs(forecast.quantile(0.9) - stats.norm.ppf(0.9, mean, sd)) < 0.11 * sd)
    np.testing.assert_allclose(forecast.se_mean, sd, rtol=0.045)
    assert np.abs(np.corrcoef(forecast.sample_paths(4000).T) - cov / np.outer(sd, sd)).max() < 0.08


@SLOW
def test_a_known_groups_effect_makes_up_for_an_error_in_the_level():
    res = results_at(given("plain")[0].model, dense.truth("plain"), [1.0, 1e-6, 1e-6, 1e-6])
    shrunk = 0.6 / (0.6 + 20 * 1.5)
    own = res.group_params().loc[(11, "const")]
    assert own["estimate"] == pytest.approx(1 + res.random_effects.loc[11, "const"])
    assert own["se"] ** 2 == pytest.approx(1.5 * shrunk + shrunk**2)
    known, new = (
        res.get_forecast(exog=[[1, 0]], parameter_uncertainty=True, **whose).se_mean.iloc[0] ** 2
        for whose in ({"group": 11}, {"new_group": True})
    )
    assert known == pytest.approx(0.6 + own["se"] ** 2, rel=0.01)
    assert new == pytest.approx(0.6 + 1.5 + 1, rel=0.08)


def test_appended_rows_join_their_group():
    res, y, rows = given("plain")
    longer = res.append([2.0], [[1, 3]], group=4).append([0.0, 1.0], [[1, 0], [1, 1]], group=99)
    more = dense.Rows(
        np.array([4, 99, 99]), np.array([50.0, 0, 1]), np.array([[1, 3, 0], [1, 0, 0], [1, 1, 0]])
    )
    exact = dense.loglike("plain", np.r_[y, 2, 0, 1], rows.then(more), dense.truth("plain"))
    assert longer.llf == pytest.approx(exact) and longer.random_effects.index[-1] == 99


def table_of(form):
    y, rows = dense.draw(form)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.times, "D")
    return pd.DataFrame(
        {"y": y, "x": rows.design[:, 1], "site": [f"0{g}" for g in rows.groups], "day": days}
    )


def of_formula(table=None):
    table = table_of("plain") if table is None else table
    model = cj.CensoredAR.from_formula(
        "y ~ x", table, time="day", groups="site", order=0, dist="normal"
    )
    return results_at(model, dense.truth("plain"))


def test_a_formula_forecasts_from_the_groups_own_last_day_and_takes_new_rows():
    res = of_formula()
    found = res.forecast(exog={"x": [0.0], "site": ["02"]})
    assert found.index.astype(str).tolist() == ["2020-01-06"]
    assert found.iloc[0] == pytest.approx(1 + res.random_effects.loc["02", "Intercept"])
    assert res.forecast(exog={"x": [2.0]}, new_group=True).iloc[0] == pytest.approx(0)
    longer = res.append(
        pd.DataFrame({"y": [1.0, 2.0], "x": 0.0, "site": ["02", "new"], "day": "2020-01-06"})
    )
    assert list(longer.model.groups[-2:]) == ["02", "new"] and np.isfinite(longer.llf)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({}, "for one group. Give group=LABEL, or new_group=True"),
        ({"group": "2"}, "There is no group '2'"),
        ({"group": "02", "new_group": True}, "not both"),
        ({"exog": {"x": [0, 1], "site": ["02", "03"]}}, "for one group, but the rows name"),
    ],
)
def test_a_forecast_must_say_whose_it_is(asked, cause):
    with pytest.raises(ValueError, match=cause):
        of_formula().forecast(**{"exog": {"x": [0.0]}} | asked)


def test_saved_results_keep_their_groups(tmp_path):
    res = of_formula(pd.read_csv(FIXTURES / "results_v3_table.csv", dtype={"site": str}))
    res.save(tmp_path / "panel.cartjax")
    for path in (tmp_path / "panel.cartjax", FIXTURES / "results_v3.cartjax"):
        loaded = cj.load(path)
        pd.testing.assert_frame_equal(loaded.random_effects, res.random_effects)
        assert loaded.model.groups.equals(res.model.groups) and loaded.llf == pytest.approx(res.llf)
        assert loaded.forecast(exog={"x": [0.0]}, group="02").index.astype(str)[0] == "2020-01-06"


def test_a_variance_between_groups_is_tested_on_its_boundary():
    res, y, rows = given("plain")
    pooled = results_at(cj.CensoredAR(y, rows.design[:, :2], order=0, dist="normal"), [1, -0.5, 2])
    test = res.compare_lr_test(pooled)
    assert test.boundary and test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    other = dense.model_of("ar1", y, rows._replace(groups=rows.groups % 5))
    with pytest.raises(ValueError, match="their groups differ"):
        results_at(other, dense.truth("ar1")).compare_lr_test(res)


def test_the_figures_draw_each_group_s_own_rows_and_coefficients():
    res, y, rows = given("plain")
    own = res.group_params()["estimate"].to_numpy()
    (ranked,) = res.plot_groups().axes
    np.testing.assert_allclose(ranked.lines[0].get_xdata(), np.sort(own))
    assert [label.get_text() for label in ranked.get_yticklabels()] == [*map(str, np.argsort(own))]
    for ax, group in zip(res.plot_panel([11, 0]).axes, (11, 0), strict=True):
        lines, mine = (
            {line.get_label(): line.get_ydata() for line in ax.lines},
            rows.groups == group,
        )
        np.testing.assert_allclose(lines["observed"], y[mine])
        expected = own[group] + dense.BETA[1] * rows.design[mine, 1]
        np.testing.assert_allclose(lines["regression"], expected)
    for ax in (res.plot_fit(), res.plot_diagnostics().axes[0]):
        assert ax.get_xlim()[1] >= 119 and ax.xaxis.get_major_formatter()(119, 0) == "11"
    assert res.outliers(3)["group"].tolist() == rows.groups[res.outliers(3)["row"]].tolist()
    with pytest.raises(ValueError, match="give group=LABEL"):
        res.plot_fit(forecast=res.get_forecast(1, [[1, 0]], new_group=True))
    pyplot.close("all")
