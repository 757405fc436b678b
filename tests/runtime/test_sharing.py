"""Padded columns and lags let models share a program, and change no result."""

from itertools import product

import numpy as np
import pytest

import cartjax as cj
from cartjax.inference import jobs
from cartjax.runtime import programs
from cartjax.specification.model import Compilation
from tests import dense
from tests.series import assert_agree, censored_model, simulated


def test_formulas_of_one_to_eight_columns_share_every_program():
    y, exog = censored_model().y, np.random.default_rng(0).normal(size=(len(simulated()[0]), 8))
    exog[:, 0] = 1
    cj.CensoredAR(y, exog[:, :1], initial="stationary").fit().summary()
    before = set(programs._made)
    for columns in (2, 5, 8):
        assert (
            "converged" in cj.CensoredAR(y, exog[:, :columns], initial="stationary").fit().summary()
        )
    assert set(programs._made) == before


@pytest.mark.slow
def test_posteriors_of_one_to_eight_columns_share_every_program():
    y, exog = censored_model().y, np.random.default_rng(0).normal(size=(len(simulated()[0]), 8))
    cj.CensoredAR(y, exog[:, :1]).sample().impute(4)
    before = set(programs._made)
    for columns in (2, 8):
        posterior = cj.CensoredAR(y, exog[:, :columns]).sample()
        assert posterior.converged and np.isfinite(posterior.impute(4)).all()
        assert posterior.draws.shape[1] == len(posterior.ess) == columns + 3
    assert set(programs._made) == before


@pytest.mark.slow
def test_padded_columns_change_a_fit_only_by_rounding(monkeypatch):
    model = censored_model(seed=1)
    padded = model.fit()
    monkeypatch.setattr(jobs, "column_bucket", lambda columns, size: columns)
    bare = model.fit()
    assert padded.trace.index.equals(bare.trace.index)
    np.testing.assert_allclose(padded.params, bare.params, rtol=1e-4)
    np.testing.assert_allclose(padded.bse, bare.bse, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "form"),
    [
        *product([0, 1, 2], [{"initial": "conditional"}, {"initial": "stationary"}]),
        pytest.param(0, {"groups": np.arange(120) // 12}, marks=pytest.mark.long),
    ],
)
def test_a_lower_order_has_the_same_maximum_in_a_higher_ones_program(order, form):
    exog = np.column_stack([np.ones(120), np.cos(np.arange(120))])
    y = np.array(cj.simulate(exog, [1, 2], [0.6, -0.3], 1.0, groups=np.arange(120) // 12, cov_re=1))
    limits = np.where(np.arange(120) < 2, -np.inf, np.quantile(y, 0.25))
    plain, roomy = (
        cj.CensoredAR(cj.censor(y, lower=limits), exog, order=order, dist="normal", **form)
        for _ in range(2)
    )
    roomy._share_programs(2)
    one, other = plain.fit(), roomy.fit(seed=1)
    assert_agree(one, other, errors=4)
    # Over seeds, each of these spreads by at most 2.3%.
    np.testing.assert_allclose(one.bse.iloc[:2], other.bse.iloc[:2], rtol=0.15)
    assert roomy.loglike(one.params, seed=1) == pytest.approx(one.llf, abs=6 * one.llf_mcse + 1e-8)


def test_the_orders_compared_have_one_shape(monkeypatch):
    shapes = set()

    def note(models, **_):
        shapes.update(jobs.shape_of(model._specification) for model in models)
        raise StopIteration

    monkeypatch.setattr("cartjax.models.selection.fit_many", note)
    with pytest.raises(StopIteration):
        cj.select_order(censored_model().y, max_order=4)
    assert len(shapes) == 1


@pytest.mark.slow
def test_compiling_in_haste_changes_a_fit_only_by_rounding():
    usual, models = censored_model().fit(), [censored_model(), censored_model(0.9)]
    for model in models:
        model._compilation = Compilation(few_fits=True)
    assert [jobs.shape_of(model._specification).long_run_move for model in models] == [False, True]
    hasty = models[0].fit()
    np.testing.assert_allclose(hasty.params, usual.params, rtol=1e-6)
    np.testing.assert_allclose(hasty.imputed, usual.imputed, rtol=1e-5)


@pytest.mark.slow
def test_order_1_with_noise_has_the_same_maximum_in_the_program_of_order_2():
    y, exog, _ = dense.draw("ar1_noise", 0)
    plain, roomy = (cj.CensoredAR(y, exog, dist="normal", noise=True) for _ in range(2))
    roomy._share_programs(2)
    one, other = plain.fit(), roomy.fit()
    assert other.converged and list(other.params.index) == plain.param_names
    np.testing.assert_allclose([other.params, other.bse], [one.params, one.bse], rtol=1e-4)
