"""Fits of panels: against exact answers, at their bounds, and with awkward groups."""

import numpy as np
import pytest
from scipy import optimize

import cartjax as cj
from tests import dense_panels as dense
from tests.reference import PANELS, case_model, load_case
from tests.series import assert_agree

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.long] * (name in ("ovary", "panel_ar")))
        for name in PANELS
    ],
)
def test_a_reference_panel_holds_over_three_seeds(name):
    case = load_case(name)
    for seed in range(3):
        res = case_model(case).fit(seed=seed)
        assert res.converged
        assert np.all(np.abs(res.params - case["params"]) < 0.3 * case["bse"])
        limits = np.where(res.params.index == "nu", 0.35, 0.2)
        assert np.all(np.abs(res.bse / case["bse"] - 1) < limits)
        assert res.llf == pytest.approx(case["llf"], abs=0.3)
        assert ("groups, which say little" in " ".join(res.cautions)) == (
            name in ("ovary", "panel_noise")
        )


def dense_maximum(y, rows, between):
    """Of the form "ar1", over every covariance, singular or not."""

    def loss(free):
        root = np.array([[free[4], 0], [free[5], free[6]]])
        cov = root @ root.T
        params = [*free[:2], 0.999 * np.tanh(free[2]), np.exp(free[3]), *np.diag(cov), cov[0, 1]]
        return -dense.loglike("ar1", y, rows, np.array(params))

    first, second = np.sqrt(between[:2]) + 0.3
    return -optimize.minimize(loss, [1, 0, 0.3, 0, first, 0.1, second], method="BFGS").fun


@pytest.mark.parametrize(
    "between", [[1.5, 0.8, -0.4], [1.5, 0, 0], [0, 0.8, 0], [0, 0, 0], [1e4, 30, 500]]
)
def test_an_uncensored_normal_fit_is_the_dense_maximum(between):
    bounds = set()
    for seed in range(4):
        y, rows = dense.draw("ar1", seed, [*dense.BETA, 0.5, 0.6, *between])
        res = dense.model_of("ar1", y, rows).fit()
        assert res.converged and (res.mcse.dropna() == 0).all()
        assert res.llf == pytest.approx(
            dense.loglike("ar1", y, rows, res.params.to_numpy()), abs=1e-5
        )
        assert res.llf > dense_maximum(y, rows, between) - 1e-4
        assert list(res.bse.index[res.bse.isna()]) == res.at_bound
        bounds |= set(res.at_bound)
    assert between[2] or "cov(const, x1)" in bounds


def test_no_variance_between_groups_is_an_ordinary_result():
    y, rows = dense.draw("ar1", 0, [*dense.BETA, 0.0, 1.0, 0, 0, 0])
    for group in range(len(dense.SIZES)):
        own = rows.groups == group
        y[own] -= rows.design[own, :2] @ np.linalg.lstsq(rows.design[own, :2], y[own])[0]
    res = dense.model_of("ar1", cj.censor(y, lower=-0.5), rows, dist="t").fit()
    assert res.converged
    assert res.at_bound[:3] == ["var(const)", "var(x1)", "cov(const, x1)"]
    assert res.params.filter(like="var(").max() < 1e-3 and res.bse[:4].notna().all()
    assert "var(const) is at its bound: the groups differ in this no more" in str(res.summary())
    assert np.abs(res.random_effects).max(axis=None) < 0.05
    assert np.isfinite(res.influence().values).all()
    wider = res.get_forecast(exog=[[1, 2]], new_group=True, parameter_uncertainty=True)
    assert np.isfinite(wider.conf_int()).all(axis=None)


def test_a_group_with_nothing_detected_lowers_the_level():
    y, rows = dense.draw("ar1")
    y[rows.groups == 11] -= 30
    lower, upper = np.where(y < -4, -np.inf, y), np.maximum(y, -4)
    model = dense.model_of("ar1", cj.Censored(lower, upper), rows, dist="t", nu=4)
    res, again = model.fit(), model.fit(seed=1, start_params=[0, 0, 0, 1, 9, 1, 0])
    assert_agree(res, again)
    assert res.random_effects["const"].idxmin() == 11
    assert (res.imputed[rows.groups == 11] < -4).all()


def test_units_labels_and_the_order_of_groups_change_nothing():
    y, rows = dense.draw("ar1")
    res, order = dense.model_of("ar1", y, rows).fit(), np.argsort(-rows.groups, kind="stable")
    other = rows.take(order)
    other = other._replace(
        groups=np.array([f"site {g:02}" for g in other.groups]), design=other.design * [1, 1e6, 1]
    )
    scaled = dense.model_of("ar1", 1e-3 * y[order], other).fit()
    units = np.array([1e-3, 1e-9, 1, 1e-6, 1e-6, 1e-18, 1e-12])
    np.testing.assert_allclose(scaled.params / units, res.params, rtol=1e-5)
    np.testing.assert_allclose(1e3 * scaled.fittedvalues, res.fittedvalues[order], atol=1e-4)
    assert scaled.random_effects.index[3] == "site 03"


def test_a_batch_gives_each_panel_its_own_fit():
    models = [dense.model_of("ar1", *dense.draw("ar1", seed), dist="t") for seed in range(3)]
    for seed, res in enumerate(cj.fit_many(models, tol=0.1)):
        assert res.params.equals(models[seed].fit(seed=seed, tol=0.1).params)


def test_influence_is_cooks_on_the_dense_likelihood():
    y, rows = dense.draw("ar1")
    res = dense.model_of("ar1", y, rows).fit()
    assert not res.at_bound

    def by_response(params):
        return np.linalg.solve(
            dense.covariance("ar1", rows, params), rows.design[:, :2] @ params[:2] - y
        )

    at = res.params.to_numpy()
    delta = np.array([by_response(at + step) - by_response(at - step) for step in 1e-5 * np.eye(7)])
    exact = np.einsum("it,ij,jt->t", delta, res.cov_params(), delta)
    np.testing.assert_allclose(res.influence().values, exact / exact.sum(), atol=1e-5)
