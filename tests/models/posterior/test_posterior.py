import functools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cartjax as cj
from tests import dense
from tests.reference import FIXTURES
from tests.series import censored_model

MISSING, AHEAD = [0, 17, 98, 99], np.array([[1, 0.5], [1, -1.0]])
forms = pytest.mark.parametrize(
    "form",
    [
        "uneven_noise",
        *(pytest.param(f, marks=pytest.mark.slow) for f in ("uneven", "ar1_noise", "ar1")),
    ],
)


def model_of(form, seed=0):
    y, exog, times = dense.draw("ar1_noise" if form == "ar1" else form, seed, nu=5)
    y[MISSING] = np.nan
    y = cj.censor(y, lower=-1.0)
    return cj.CensoredAR(y, exog) if form == "ar1" else dense.model_of(form, y, exog, times)


@functools.cache
def sampled(form="uneven_noise"):
    return model_of(form).sample()


@forms
def test_a_run_ends_with_what_was_asked(form):
    post = sampled(form)
    assert post.converged and post.ess.iloc[:2].min() >= 1000 and post.rhat.max() < 1.01
    assert list(post.draws) == post.model.param_names
    assert post.params.equals(post.draws.median().rename("params"))
    np.testing.assert_allclose(post.conf_int(0.2).T, post.draws.quantile([0.1, 0.9]))


@forms
@pytest.mark.slow
def test_estimates_imputations_and_forecasts_are_near_the_fits_but_no_surer(form):
    post = sampled(form)
    res, y = post.model.fit(), post.model.y
    assert np.all(np.abs(post.params - res.params).iloc[:2] < 0.5 * res.bse.iloc[:2])
    draws = post.impute(50)
    assert draws.shape == (50, 100) and ((draws >= y.lower) & (draws <= y.upper)).all()
    ours, theirs = (each.imputed_interval(0.2)[~y.observed].to_numpy() for each in (post, res))
    widths = np.diff(theirs)
    # Over seeds, the largest gap is 0.47 with an SD of 0.06: the fit takes its parameters as known.
    assert np.abs((ours - theirs) / widths).max() < 0.7
    assert 0.95 < np.mean(np.diff(ours) / widths) < 1.3

    when = {} if post.model.times is None else {"times": post.model.times[-1] + np.array([1, 50])}
    forecast = post.get_forecast(exog=AHEAD, **when)
    ours, theirs = forecast.conf_int(0.2), res.get_forecast(exog=AHEAD, **when).conf_int(0.2)
    assert np.abs((ours - theirs).to_numpy() / np.diff(theirs)).max() < 0.2
    below = (forecast.sample_paths(4000) < ours["upper"].to_numpy()).mean(axis=0)
    np.testing.assert_allclose(below, 0.9, atol=4.5 * 0.3 / np.sqrt(4000))
    assert post.plot_fit(Figure().add_subplot(), forecast=forecast).get_legend()


def test_a_forecast_carries_the_uncertainty_of_the_coefficients():
    post = sampled()
    far = post.get_forecast(exog=[[1, 1e4]], times=[500]).conf_int(0.5).iloc[0] / 1e4
    np.testing.assert_allclose(far, post.conf_int(0.5).iloc[1], atol=0.25 * post.bse.iloc[1])


def test_a_seed_repeats_alone_and_in_a_batch():
    first, second = cj.sample_many([model_of("uneven_noise")] * 2)
    assert first.draws.equals(sampled().draws) and not second.params.equals(first.params)
    np.testing.assert_array_equal(first.impute(4), sampled().impute(4))


def test_a_larger_effective_size_is_reached():
    assert model_of("uneven_noise").sample(ess=1024).ess.iloc[:2].min() >= 1024


def test_a_run_at_its_cap_says_so_with_advice():
    with pytest.warns(cj.ConvergenceWarning, match="WORK_CAP.*max_sweeps"):
        post = model_of("uneven_noise").sample(max_sweeps=150)
    assert not post.converged and "max_sweeps" in post.cautions[0]
    assert "NOT CONVERGED" in post.summary() and np.isfinite(post.params).all()
    with pytest.warns(cj.ConvergenceWarning, match="This simulation rests on a posterior"):
        post.simulate()


def test_a_saved_posterior_loads_as_it_was(tmp_path):
    sampled().save(tmp_path / "post")
    loaded = cj.load(tmp_path / "post")
    assert loaded.draws.equals(sampled().draws)
    assert str(loaded.summary()) == str(sampled().summary())
    np.testing.assert_array_equal(loaded.impute(4), sampled().impute(4))
    assert len(loaded.plot_draws(Figure()).axes) == 12


def test_a_file_of_version_1_opens():
    post = cj.load(FIXTURES / "posterior_v1.cartjax")
    assert post.converged and post.model.noise and post.model.y.counts["left"] == 18
    np.testing.assert_allclose(
        post.params, [1.1775, 1.9012, 24.5788, 1.4668, 0.4256, 3.8394], atol=5e-5
    )
    assert np.isfinite(post.forecast(exog={"date": ["2024-01-01"], "flow": [0.0]})).all()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_finds_the_same_diagnostics():
    arviz = pytest.importorskip("arviz")
    data = sampled().to_arviz()
    for name in sampled().draws:
        assert float(arviz.rhat(data)[name]) == pytest.approx(sampled().rhat[name], abs=5e-4)
        assert float(arviz.ess(data)[name]) == pytest.approx(sampled().ess[name], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"order": 0}, {"order": 4, "dist": "normal"}, {"nu": 3}])
def test_other_orders_and_families_converge_from_a_conditional_model(options):
    model = censored_model(**options)
    post, res = model.sample(), model.fit()
    assert post.converged and ("stationary" in post.summary()) == (model.order > 0)
    assert np.all(np.abs(post.params - res.params).iloc[:2] < 0.6 * res.bse.iloc[:2])


def improper(kind):
    rng = np.random.default_rng(0)
    y, exog = (
        rng.normal(size=40),
        pd.DataFrame({"const": 1.0, "site": np.arange(40) < 9}, dtype=float),
    )
    if kind == "separated":
        return cj.censor(np.where(exog["site"], -9, y), lower=-2.0), exog
    if kind == "two observed":
        y[[0, 20]] = 5.0, 6.0
        return cj.censor(y, lower=4.0), exog
    return np.where(np.arange(40) % 8, 2.0, y), exog


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("separated", "'site' can separate"),
        ("two observed", "2 observed"),
        ("tied", "35 of the 40"),
    ],
)
def test_data_with_no_posterior_are_refused_with_the_cause(kind, message):
    model = cj.CensoredAR(*improper(kind))
    with pytest.raises(ValueError, match=f"no posterior.*{message}"):
        model.sample()
    with pytest.raises(ValueError, match=r"models\[1\]: There is no posterior"):
        cj.sample_many([censored_model(), model])


@pytest.mark.parametrize("options", [{"ess": 0}, {"ess": 2.5}, {"seed": -1}, {"max_sweeps": 0}])
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        censored_model().sample(**options)


@pytest.mark.slow
def test_a_saved_or_batched_posterior_goes_on_from_its_last_state(tmp_path, monkeypatch):
    model = censored_model()
    post, (batched,) = model.sample(), cj.sample_many([model])
    post.save(tmp_path / "post")
    monkeypatch.delattr("cartjax.inference.posterior.Sampling.run")
    expected = post.impute(8)
    np.testing.assert_array_equal(cj.load(tmp_path / "post").impute(8), expected)
    np.testing.assert_allclose(batched.impute(8), expected)
