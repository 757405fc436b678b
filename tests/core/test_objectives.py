"""`core.loglike` and `core.log_density` against exact likelihoods."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from benchmarks.surface import gradient_misses, slopes
from tests import dense, dense_panels
from tests.exact.likelihood import Likelihood
from tests.reference import load_case
from tests.series import bounds, simulated

KEY = jax.random.key(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heavy_n100", "noise_t", "panel_ar"])
def test_the_gradient_is_that_of_the_exact_likelihood(name):
    case = load_case(name)
    gradients, values = gradient_misses(case, Likelihood(case)).T
    # The default tol makes 0.1 four Monte Carlo errors.
    assert len(values) > 4 and gradients.max() < 0.1 and values.max() < 0.3


@pytest.mark.slow
def test_under_vmap_a_value_out_of_range_is_nan_and_spoils_no_other():
    values, exog = simulated()
    loglike = partial(cj.core.loglike, KEY, lower=bounds(values)[0], upper=bounds(values)[1])
    params = np.array([[1, 2, 0.5, 1, 4], [1, 2, 0.5, -1, 4], [1, 2, 0.5, 1, 0.5]])
    found = jax.vmap(partial(loglike, exog=exog))(params)
    model = cj.CensoredAR(cj.Censored(*bounds(values)), exog)
    assert found[0] == pytest.approx(model.loglike(params[0]), abs=0.2)
    assert np.isnan(found[1:]).all()


def test_what_has_no_derivative_says_so():
    values, exog = simulated()
    params = np.array([1, 2, 0.5, 1, 4])
    with pytest.raises(cj.InputError, match="must hold 5 values"):
        cj.core.loglike(KEY, params[:4], values, values, exog)
    with pytest.raises(cj.InputError, match="in params alone"):
        jax.eval_shape(jax.grad(partial(cj.core.loglike, KEY, params, values, values)), exog)


def test_the_density_of_t_innovations_and_its_slopes_in_the_values():
    values, exog = simulated()
    params = np.array([1, 2, 0.5, 1.3, 4])

    def exact(params, y):
        errors = y - exog @ params[:2]
        return stats.t.logpdf(
            errors[1:] - params[2] * errors[:-1], params[4], 0, params[3] ** 0.5
        ).sum()

    value, (by_params, by_y) = jax.value_and_grad(cj.core.log_density, (0, 1))(params, values, exog)
    assert value == pytest.approx(exact(params, values))
    np.testing.assert_allclose(
        by_params, slopes(partial(exact, y=values), params, np.full(5, 1e-5)), 1e-5
    )
    np.testing.assert_allclose(
        by_y, slopes(partial(exact, params), values, np.full(110, 1e-5)), atol=1e-6
    )
    assert cj.core.log_density(params * [1, 1, 1, -1, 1], values, exog) == -np.inf


@pytest.mark.parametrize("form", dense.FORMS)
def test_the_density_on_own_times_or_with_noise_is_the_dense_one(form):
    y, exog, times = dense.draw(form)
    options = dense.FORMS[form][0] | {"times": times if "times" in dense.FORMS[form][0] else None}
    cov, noise = dense.covariances(form, times)
    density = partial(cj.core.log_density, y=y, exog=exog, **options)

    def exact(weights):
        return stats.multivariate_normal.logpdf(
            y, exog @ dense.BETA, cov + np.diag(noise / weights)
        )

    assert density(dense.truth(form), dist="normal") == pytest.approx(exact(np.ones(len(y))))
    if noise:
        weights = np.random.default_rng(0).gamma(2, 0.5, len(y))
        joint = exact(weights) + stats.gamma.logpdf(weights, 2, scale=0.5).sum()
        assert density(dense.truth(form), nu=4, weights=weights) == pytest.approx(joint)
        with pytest.raises(cj.InputError, match="weights are for t errors"):
            density(dense.truth(form), nu=4)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["ar1", "uneven_noise"])
def test_the_density_of_a_panel_and_its_gradient_are_the_dense_ones(form):
    (y, rows), (options, size, _) = dense_panels.draw(form), dense_panels.FORMS[form]
    options = options | {"times": rows.times if "times" in options else None, "dist": "normal"}
    panel = {"groups": jnp.asarray(rows.groups), "exog_re": rows.design[:, :size]}
    params, exact = dense_panels.truth(form), partial(dense_panels.loglike, form, y, rows)
    density = partial(cj.core.log_density, y=y, exog=rows.design[:, :2], **options, **panel)
    value, gradient = jax.value_and_grad(density)(params)
    assert value == pytest.approx(exact(params))
    np.testing.assert_allclose(gradient, slopes(exact, params, np.full(len(params), 1e-5)), 1e-5)
