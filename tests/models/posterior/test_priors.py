"""Posteriors under normal priors on coefficients."""

import numpy as np
import pytest
from scipy import special, stats

import cartjax as cj
from tests.drawn import posterior_at
from tests.series import censored_model, simulated

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def assert_has_distribution(post, name, cdf):
    shares = cdf(post.draws[name].quantile(LEVELS).to_numpy())
    errors = np.sqrt(LEVELS * (1 - LEVELS) / post.ess[name])
    assert post.converged and np.abs((shares - LEVELS) / errors).max() < 4.5, (name, shares)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sigma2": (1, 1)}, "not one of the coefficients"),
        ({"x1": (0, 0)}, "a positive standard deviation"),
        ({"x1": 0.5}, "a mean and a positive"),
    ],
)
def test_a_prior_that_is_not_one_is_refused(priors, message):
    with pytest.raises(cj.InputError, match=message):
        censored_model().sample(priors=priors)


def test_a_posterior_s_contrast_is_that_of_its_draws():
    draws = np.random.default_rng(0).normal(
        [1, 2, 0.5, 1, 4], [0.3, 0.4, 0.01, 0.01, 0.01], (4000, 5)
    )
    found, gaps = (
        posterior_at(censored_model(), draws).t_test("x1 - const"),
        draws[:, 1] - draws[:, 0],
    )
    np.testing.assert_allclose(found.conf_int()[0], np.quantile(gaps, [0.025, 0.975]))
    np.testing.assert_allclose([*found.sd, *found.pvalue], [gaps.std(), 2 * np.mean(gaps <= 0)])


@pytest.mark.slow
def test_an_uncensored_series_has_the_exact_posterior(tmp_path):
    """The prior is far from the data, so it moves φ and σ² too. Given those, β is normal."""
    y, exog = simulated(30, nu=np.inf)
    (mean, sd), lags = (0.5, 0.25), np.abs(np.subtract.outer(range(30), range(30)))
    phis, variances = np.linspace(-1, 1, 402)[1:-1], np.geomspace(0.2, 20, 400)
    logs, centres, scales = np.empty((3, 400, 400))
    for place, phi in enumerate(phis):
        cov, columns = phi**lags / (1 - phi**2), np.column_stack([exog, y - mean * exog[:, 1]])
        grams = columns.T @ np.linalg.solve(cov, columns) / variances[:, None, None]
        roots = np.linalg.cholesky(grams + np.diag([0, sd**-2, 0]))
        log_det = np.linalg.slogdet(cov)[1] + 30 * np.log(variances)
        logs[place] = -np.log(roots[:, 0, 0] * roots[:, 1, 1]) - (log_det + roots[:, 2, 2] ** 2) / 2
        centres[place], scales[place] = mean + roots[:, 2, 1] / roots[:, 1, 1], 1 / roots[:, 1, 1]
    mass = special.softmax(logs)

    def on_grid(grid, shares):
        return lambda values: np.interp(values, grid, shares.cumsum() - shares / 2)

    post = cj.CensoredAR(y, exog, dist="normal").sample(ess=4000, priors={"x1": (mean, sd)})
    assert_has_distribution(post, "ar.L1", on_grid(phis, mass.sum(1)))
    assert_has_distribution(post, "sigma2", on_grid(variances, mass.sum(0)))
    assert_has_distribution(
        post, "x1", lambda x: (mass * stats.norm.cdf(x[:, None, None], centres, scales)).sum((1, 2))
    )
    post.save(tmp_path / "post.cartjax")
    loaded = cj.load(tmp_path / "post.cartjax")
    assert loaded.priors == {"x1": (mean, sd)}
    assert "x1 ~ normal(0.5, sd 0.25)" in str(loaded.summary())


@pytest.mark.slow
def test_a_prior_makes_separated_data_usable():
    """So many rows fix the rest that a censored category's coefficient is its prior times the
    probability that all of the category's rows fall under the limit."""
    rng, last = np.random.default_rng(0), np.arange(2000) >= 1990
    y = cj.censor(rng.normal(size=2000) - 9 * last, lower=np.where(last, -1.0, -np.inf))
    model = cj.CensoredAR(y, np.column_stack([np.ones(2000), last]), order=0, dist="normal")
    with pytest.raises(cj.InputError, match="or give it one of priors"):
        model.sample()
    post, grid = model.sample(priors={"x1": (0, 10)}), np.linspace(-60, 5, 20_000)
    limit = (-1 - post.params["const"] - grid) / post.params["sigma2"] ** 0.5
    mass = special.softmax(stats.norm.logpdf(grid, 0, 10) + 10 * stats.norm.logcdf(limit))
    assert_has_distribution(post, "x1", lambda values: np.interp(values, grid, mass.cumsum()))


@pytest.mark.slow
def test_a_wide_prior_changes_nothing_in_a_censored_series_with_noise():
    model = censored_model(0.5, noise=True)
    flat, wide = model.sample(ess=4000), model.sample(priors={"const": (0, 30), "x1": (0, 30)})
    for name, draws in flat.draws.items():
        shares = np.mean(
            draws.to_numpy()[:, None] < wide.draws[name].quantile(LEVELS).to_numpy(), 0
        )
        errors = np.sqrt(LEVELS * (1 - LEVELS) * (1 / flat.ess[name] + 1 / wide.ess[name]))
        assert np.abs((shares - LEVELS) / errors).max() < 4.5, name
