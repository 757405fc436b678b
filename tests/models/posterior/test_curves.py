"""The posterior of a trend that bends."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax.analysis import curve
from cartjax.study import bends
from tests.reference import FIXTURES

# The quantiles of some contrasts of the curve, by quadrature, for uncensored normal errors.
EXACT = json.loads((FIXTURES / "curve_exact.json").read_text())
LINE = np.column_stack([np.ones(60), np.linspace(0, 1, 60)])


def wave(seed=0):
    return 3 * np.sin(5 * LINE[:, 1]) + np.random.default_rng(seed).normal(0, 0.3, 60)


def exact_model(case):
    times = np.array(case["times"])
    exog = np.column_stack([np.ones(len(times)), (times - times[0]) / np.ptp(times)])
    return cj.CensoredAR(case["y"], exog, times=times, dist="normal", smooth=True)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cj.CensoredAR(wave(), smooth=True), "needs a constant and a term that is linear"),
        (lambda: cj.CensoredAR(wave(), LINE[:, 1:], smooth=True), "needs a constant"),
        (
            lambda: cj.CensoredAR(wave(), LINE, times=np.arange(60) ** 2, smooth=True),
            "linear in time",
        ),
        (lambda: cj.CensoredAR(wave(), LINE, times=np.ones(60), smooth=True), "the same time"),
        (lambda: cj.CensoredAR(wave(), LINE, smooth=True, order=0), "order=1"),
        (lambda: cj.CensoredAR(wave(), LINE, smooth=2), "True or False"),
        (lambda: cj.CensoredAR(wave(), LINE, smooth=True, groups=np.arange(60) // 10), "--by"),
        (lambda: cj.CensoredAR(wave(), LINE, smooth=True).fit(), r"cr\(trend\(\), df=4\)"),
        (lambda: cj.fit_many([cj.CensoredAR(wave(), LINE, smooth=True)]), r"models\[0\]: A trend"),
        (lambda: cj.CensoredAR(wave(), LINE, smooth=True).loglike(np.ones(7)), "Use sample"),
    ],
)
def test_what_a_curve_cannot_do_is_refused(build, message):
    with pytest.raises(cj.InputError, match=message):
        build()


def test_the_prior_between_knots_is_that_of_twice_integrated_noise():
    knots, at = np.array([0.1, 0.25, 0.3, 0.7, 1.0]), np.array([0.05, 0.25, 0.5, 0.6, 1.2])
    times = np.append(knots, at)
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    cov = 420 * early**2 * (3 * late - early) / 6 + 1e7 * (1 + np.outer(times, times))
    weights = np.linalg.solve(cov[:5, :5], cov[:5, 5:])
    found, root = curve._between_knots(knots, at)
    np.testing.assert_allclose(found, weights, atol=1e-4)
    np.testing.assert_allclose(root @ root.T, cov[5:, 5:] - cov[5:, :5] @ weights, atol=1e-4)


def test_a_saved_curve_opens():
    post = cj.load(FIXTURES / "posterior_v5.cartjax")
    assert post.converged and post.bends and post.model.y.counts["interval"] > 0
    median = post.model.exog @ post.params[:2] + np.median(post.departures(), axis=0)
    assert np.abs(median - 3 * np.sin(5 * LINE[:, 1])).max() < 0.6


@pytest.mark.slow
def test_uncensored_normal_curves_are_exact():
    for case in EXACT["cases"]:
        post = exact_model(case).sample(ess=10_000)
        times, positions = np.array(case["times"]), np.array(EXACT["positions"])
        values = post.draws[["const", "x1"]].to_numpy() @ [np.ones(len(positions)), positions]
        values += post.departures(times[0] + positions * np.ptp(times))
        found = np.quantile(values @ np.transpose(EXACT["contrasts"]), EXACT["levels"], axis=0)
        exact = np.array(case["quantiles"])
        # A 2.5% quantile of 10,000 effective draws is out by 0.7% of the interval, or by more
        # in these t's. There are 45 such quantiles.
        assert np.abs((found - exact) / (exact[2] - exact[0])).max() < 0.04
        # The coefficients are those of the curve's least-squares line, but for what is drawn
        # between the knots.
        slopes = np.linalg.lstsq(post.model.exog, post.departures().T)[0]
        assert np.sqrt(np.mean(slopes**2)) < 0.01 * post.bse["x1"]


@pytest.mark.slow
def test_a_line_beside_a_curve_has_its_own_posterior_and_a_curve_is_saved_whole(tmp_path):
    case = EXACT["cases"][1]
    years = 2000 + np.array(case["times"]) / 6
    data = pd.DataFrame({"year": years, "c": np.round(case["y"], 3)})
    options = {"time": "year", "linear": True, "floor": float(np.quantile(case["y"], 0.2))}
    out, alone = (cj.trend(data, "c", smooth=smooth, **options) for smooth in (None, False))
    assert out.bends and list(out.posterior.draws) == list(alone.posterior.draws)
    for name, draws in alone.posterior.draws.items():
        for level in (0.1, 0.5, 0.9):
            share = np.mean(draws < out.posterior.draws[name].quantile(level))
            sizes = 1 / out.posterior.ess[name] + 1 / alone.posterior.ess[name]
            assert abs(share - level) < 4 * np.sqrt(2 * level * (1 - level) * sizes), name
    for post in (out.posterior, out.curve_posterior):
        post.save(tmp_path / "saved")
        again = cj.load(tmp_path / "saved")
        np.testing.assert_array_equal(again.impute(8), post.impute(8))
    np.testing.assert_array_equal(again.departures(), post.departures())

    # The smoother and the sampler find the curve by different routes.
    record, ends = post._record, np.array([0.1, 0.5])
    level, trend = (
        out.change(*out._design.period.times_at(ends), of=of) for of in ("level", "trend")
    )
    assert level.lower < trend.units < level.upper and trend.lower > 0
    beta, signal = curve.signals(record, np.array([3.0]))
    far = (
        post.draws["trend()"] * 3 * np.ptp(years) + curve.departures(record, np.array([3.0]))[:, 0]
    )
    quartiles = [
        np.quantile(x, [0.25, 0.75]) for x in (beta[:, 1] * 3 * np.ptp(years) + signal[:, 0], far)
    ]
    # Two records ahead ξ is negligible, and a quartile's error is about 4% of their distance.
    np.testing.assert_allclose(*quartiles, atol=0.17 * np.ptp(quartiles[1]))

    held = post.loo().query("kind == 'observed'").eval("lower < value < upper")
    assert held.mean() > 0.95 - 4 * np.sqrt(0.05 * 0.95 / len(held))
    later = pd.DataFrame({"year": [years[-1] + 1]})
    ends = post.get_forecast(exog=later).conf_int(0.5), post.predict(later).conf_int(0.5)
    np.testing.assert_allclose(*ends, atol=0.17 * np.ptp(ends[0].to_numpy()))
    assert "bend" in post.summary() and post.plot_fit().lines
    pyplot.close("all")


@pytest.mark.slow
def test_the_core_samples_curves_on_even_time():
    y = np.stack([wave(), wave(1), wave(2)])
    y[1, :3] = np.nan
    exog = np.stack([LINE, LINE, LINE**2])
    keys = jax.random.split(jax.random.key(0), 3)
    out = cj.core.sample_many(keys, *cj.core.censor(y, lower=-2.5), exog, smooth=True, ess=200)
    assert out.status.tolist() == [0, 0, cj.Status.INVALID_INPUT]
    knots, draws = np.asarray(out.knots[0]), np.asarray(out.draws[0])
    values = draws[..., :1] + draws[..., 1:2] * knots + out.departures[0]
    errors = (np.nanmean(values, (0, 1)) - 3 * np.sin(5 * knots)) / np.nanstd(values, (0, 1))
    # The widest, at the censored end, is 1.04 over seeds with an SD of 0.04.
    assert np.abs(errors).max() < 4 and np.nanstd(values, (0, 1)).max() < 1.25


def test_the_study_s_shapes_have_their_stated_height_and_truth():
    for place, (name, shape) in enumerate(bends.SHAPES.items()):
        sample = bends.DESIGN.sample(place, 0)
        assert (len(sample.y), sample.y.counts["left"]) == (150, 45)
        assert sample.truth["change"] == pytest.approx(shape(np.array(1.0)) - shape(np.array(0.75)))
        height = np.ptp(shape(np.linspace(0, 1, 101)))
        assert height == pytest.approx(0 if name == "flat" else 2.5)
