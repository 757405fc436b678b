"""A user's own process, against the autoregression that it equals and a direct maximum."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import cartjax as cj
from tests.given import results_at
from tests.series import assert_agree, censored_model, simulated
from tests.test_docs import ROOT, run_page


class FirstLag(cj.core.FilterProcess):
    lags, names = 1, ("phi", "sigma2")

    def filters(self, structure):
        return jnp.append(1, -structure)[None]


class Alternating(cj.core.FilterProcess):
    """Even and odd rows have their own coefficients, as far as row `rows`."""

    rows: int
    lags, names = 1, ("even", "odd", "sigma2")

    def filters(self, structure):
        return jnp.column_stack([jnp.ones(self.rows), -structure[jnp.arange(self.rows) % 2]])


@pytest.mark.slow
def test_the_manuals_process_fits_imputes_and_forecasts_as_its_autoregression_does():
    page = run_page(ROOT / "docs" / "processes.md")
    y, res = page["y"], page["res"]
    const, phi, sigma2, nu = res.params
    same = cj.CensoredAR(y, order=4, initial=res.model.initial)
    same = results_at(same, [const, 0, 0, 0, phi, sigma2, nu])
    assert res.converged and abs(phi - 0.6) < 3 * res.bse["same_quarter"]
    assert res.llf == pytest.approx(same.llf, abs=5 * res.llf_mcse + 1e-6)
    assert ((y.lower <= page["completed"]) & (page["completed"] <= y.upper)).all()
    # Each forecast rests on 1,000 joint draws of the censored last rows.
    shares = same.get_forecast(8).exceedance(page["forecast"]["mean_ci_lower"].to_numpy())
    np.testing.assert_allclose(shares, 0.975, atol=4 * np.sqrt(2 * 0.975 * 0.025 / 1000))


@pytest.mark.slow
def test_a_filter_that_varies_by_row_has_its_maximum_and_goes_on_varying_in_a_forecast():
    y, shocks = np.zeros(101), np.random.default_rng(0).standard_t(4, 101)
    for row in range(1, 101):
        y[row] = (0.8, -0.3)[row % 2] * y[row - 1] + shocks[row]
    res = cj.CensoredAR(y, process=Alternating(200), nu=4).fit()

    def loss(params):
        errors, phi = y - params[0], params[1:3][np.arange(1, 101) % 2]
        return -stats.t.logpdf(errors[1:] - phi * errors[:-1], 4, scale=np.sqrt(params[3])).sum()

    best = optimize.minimize(loss, [0, 0.8, -0.3, 1], method="Nelder-Mead", tol=1e-10).x
    np.testing.assert_allclose(res.params, best, atol=1e-4)
    const, even, odd, _ = res.params
    expected = const + (y[-1] - const) * np.cumprod([odd, even, odd])
    np.testing.assert_allclose(res.forecast(3), expected)


@pytest.mark.slow
def test_a_censored_first_row_gets_the_stationary_start_and_a_prior_allows_sampling():
    class WithPrior(FirstLag):
        def at_prior(self, logits):
            return jnp.tanh(logits / 2)

    values, exog = simulated()
    y = cj.censor(values, lower=np.append(values[0] + 1, np.full(109, np.quantile(values, 0.2))))
    own, built_in = cj.CensoredAR(y, exog, process=WithPrior()), cj.CensoredAR(y, exog)
    assert own.initial == "stationary"
    assert_agree(own.fit(), built_in.fit(seed=1))
    one, other = own.sample(), built_in.sample(seed=1)
    errors = (
        other.bse.to_numpy() * 1.26 * np.sqrt(1 / one.ess.to_numpy() + 1 / other.ess.to_numpy())
    )
    assert (np.abs(one.params.to_numpy() - other.params.to_numpy()) < 4.5 * errors).all()


def test_a_class_that_is_edited_does_not_get_the_stored_program_of_its_name():
    def forecast(share):
        class Edited(cj.core.FilterProcess):
            lags, names = 1, ("phi", "sigma2")

            def filters(self, structure):
                return jnp.append(1, -share * structure)[None]

        model = cj.CensoredAR(np.arange(9.0), process=Edited(), dist="normal")
        return results_at(model, [0, 0.5, 1]).forecast().item()

    assert jax.config.jax_compilation_cache_dir
    assert [forecast(1), forecast(0.5)] == pytest.approx([4, 2])


def test_saving_and_sampling_are_refused_with_the_reason(tmp_path):
    model = cj.CensoredAR(censored_model().y, process=FirstLag())
    with pytest.raises(cj.InputError, match="FirstLag, cannot be saved: that is code"):
        results_at(model, [0, 0.5, 1, 4]).save(tmp_path / "fit")
    with pytest.raises(cj.InputError, match="FirstLag has no prior"):
        model.sample()
    assert not list(tmp_path.iterdir())


class Misshapen(FirstLag):
    lags = 2


class Vanishing(FirstLag):
    def filters(self, structure):
        return jnp.append(structure, 1)[None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"process": FirstLag}, "an instance"),
        ({"process": Misshapen()}, r"3 columns; its shape is \(1, 2\)"),
        ({"process": Vanishing()}, "first column above zero"),
        ({"process": FirstLag(), "order": 3}, "Leave out order and times"),
        ({"process": FirstLag(), "times": np.arange(110)}, "Leave out order and times"),
    ],
)
def test_a_process_that_cannot_work_is_refused_at_once(options, message):
    with pytest.raises(cj.InputError, match=message):
        cj.CensoredAR(censored_model().y, **options)
