import numpy as np
import pytest

import cartjax as cj
from cartjax.models import selection
from tests.given import results_at

ROWS = 120
X = np.column_stack([np.ones(ROWS), np.random.default_rng(0).normal(size=ROWS)])
Y = cj.simulate(X, [1, 0.5], [0.5, -0.6], 1, 2.5, seed=0)


def censored(first_observed):
    return cj.censor(Y, lower=np.where(np.arange(ROWS) < first_observed, np.nan, -1))


@pytest.fixture
def unfitted(monkeypatch):
    """Stands fixed values in for the fits, and collects the models."""
    seen = []

    def fit_many(models, **_):
        seen.extend(models)
        truth = {"const": 1, "x1": 0.5, "sigma2": 1, "nu": 4, "timescale": 1e-3}
        return [results_at(m, [truth.get(name, 0) for name in m.param_names]) for m in models]

    monkeypatch.setattr(selection, "fit_many", fit_many)
    return seen


@pytest.mark.slow
def test_a_clear_order_and_family_are_found():
    table = cj.select_order(censored(2), X, max_order=2)
    assert (table["order"][0], table["dist"][0]) == (2, "t")
    assert table["converged"].all() and not table["tied"].any()
    assert set(table["nobs"]) == {ROWS - 2}
    np.testing.assert_allclose(table["delta"], table["bic"] - table["bic"].min())
    assert table["delta"].is_monotonic_increasing and (table["delta_mcse"][1:] > 0).all()
    alone = cj.CensoredAR(censored(2), X, order=2).fit(seed=1)
    assert table["llf"][0] == pytest.approx(alone.llf, abs=0.1)


@pytest.mark.parametrize(
    ("first", "initial", "rows"),
    [(Y[0], "conditional", ROWS - 2), (np.nan, "stationary", ROWS - 1)],
)
def test_every_order_covers_the_same_rows(unfitted, first, initial, rows):
    table = cj.select_order(np.append(first, Y[1:]), X, 2, dist="t", nu=4)
    assert set(table["initial"]) == {initial} and set(table["nobs"]) == {rows}
    # With every φ at zero the models coincide, unless their rows differ.
    np.testing.assert_allclose(table["llf"], table["llf"][0], atol=0.01)
    assert [(model.order, model.nu) for model in unfitted] == [(0, 4), (1, 4), (2, 4)]


def test_a_gap_within_its_error_is_a_tie(unfitted, monkeypatch):
    monkeypatch.setattr(selection, "maximum_error", lambda fit: 0.3)
    table = cj.select_order(Y, X, 2, dist="t", criterion="aic")
    np.testing.assert_allclose(table["delta"], [0, 2, 4], atol=1e-9)
    assert list(table["tied"]) == [True, True, False]


def test_a_failed_fit_comes_last(unfitted, monkeypatch):
    def first_fails(models, fit_many=selection.fit_many, **_):
        first, *rest = fit_many(models)
        estimate = first._record.estimate._replace(status=cj.Status.SEPARATION)
        return [cj.CensoredARResults(first.model, estimate), *rest]

    monkeypatch.setattr(selection, "fit_many", first_fails)
    last = cj.select_order(Y, X, 2, dist="t").iloc[-1]
    assert (last["order"], last["converged"], last["tied"]) == (0, False, False)
    assert last[["llf", "bic", "delta"]].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_order": -1}, "max_order"),
        ({"max_order": 60}, "Too few rows"),
        ({"criterion": "hqic"}, "criterion"),
        ({"dist": ["t", "cauchy"]}, "dist"),
        ({"dist": []}, "dist"),
        ({"noise": [0.5]}, "noise must be"),
        ({"noise": True, "initial": "conditional"}, "always stationary"),
        ({"times": np.arange(ROWS) // 2}, "noise=True"),
        ({"dist": "normal", "nu": 4}, "nu"),
        ({"exog": np.column_stack([X, np.arange(ROWS) == 1])}, "initial='stationary'"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(unfitted, options, message):
    with pytest.raises(ValueError, match=message):
        cj.select_order(Y, **{"exog": X, **options})
    assert not unfitted


@pytest.mark.filterwarnings("ignore:The sample at row 1 repeats")
def test_noise_is_weighed_against_none_on_the_same_rows(unfitted):
    rows = np.append(0, np.arange(ROWS))
    table = cj.select_order(Y[rows], X[rows], dist="normal", times=rows**1.1, noise=(False, True))
    assert [(model.order, model.noise) for model in unfitted] == [(0, 0), (1, 0), (1, 1)]
    assert set(table["initial"]) == {"stationary"} and set(table["nobs"]) == {ROWS}
    # With no memory and no noise the models coincide, unless their rows differ.
    np.testing.assert_allclose(table["llf"], table["llf"][0], atol=0.01)
    assert table.columns[-1] == "noise"
