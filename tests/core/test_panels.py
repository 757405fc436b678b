"""The pure core on panels."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from cartjax.core.arguments import data_from
from cartjax.core.processes import covariance
from cartjax.core.processes.process import theta_at
from tests import dense_panels as dense
from tests.core.compiling import assert_stays_on_cuda, hasty_jit
from tests.reference import load_case


@pytest.mark.parametrize("form", ["ar3", pytest.param("uneven_noise", marks=pytest.mark.slow)])
def test_the_core_arranges_rows_for_the_dense_likelihood(form):
    (y, rows), (options, size, own) = dense.draw(form), dense.FORMS[form]
    times, kept = rows.times if "times" in options else None, np.arange(len(y)) < 110

    @jax.jit
    def deviance(values):
        data = data_from(
            jax.random.key(0),
            y,
            y,
            rows.design[:, :2],
            order=options.get("order", 1),
            dist="normal",
            nu=None,
            initial="stationary",
            length=110,
            times=times,
            noise="noise" in options,
            groups=7 * rows.groups,
            exog_re=rows.design[:, :size],
        )
        errors = (data.lower - data.exog @ dense.BETA)[:, None]
        theta = theta_at(data.process, values)
        squares, log_det = data.process.gram(theta, kept * 1.0, errors)
        return squares[0, 0] + log_det, data.process.to_user(
            theta.structure, jnp.exp(theta.log_sigma2)
        )

    found, back = deviance(np.array(own))
    exact = dense.loglike(form, np.where(kept, y, np.nan), rows, dense.truth(form))
    assert found + 110 * np.log(2 * np.pi) == pytest.approx(-2 * exact)
    np.testing.assert_allclose(back, own)


def test_the_prior_is_uniform_on_correlation_matrices():
    """Then each correlation of four is Beta(2, 2) on (−1, 1)."""
    rng = np.random.default_rng(0)
    logits = rng.logistic(size=(8000, 10))
    roots, tilts = jax.jit(
        jax.vmap(lambda at: (covariance.root_at_prior(at, 4), covariance.prior_correction(at, 4)))
    )(logits)
    roots = np.asarray(roots)[np.log(rng.random(8000)) < tilts]
    cov = roots @ roots.swapaxes(1, 2)
    sds = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    assert stats.kstest(sds.ravel(), "halfcauchy").pvalue > 1e-4
    for a, b in covariance.pairs(4):
        correlations = cov[:, a, b] / (sds[:, a] * sds[:, b])
        assert stats.kstest(correlations, stats.beta(2, 2, -1, 2).cdf).pvalue > 1e-4


def batch(run):
    case = load_case("panel_slopes")

    def one(key, lower, upper, exog, groups):
        return run(
            key, lower, upper, exog, order=0, groups=groups, exog_re=exog[:, :2], max_groups=50
        )

    arrays = [np.stack([case[part]] * 3) for part in ("lower", "upper", "exog", "groups")]
    return case, hasty_jit(jax.vmap(one)), [jax.random.split(jax.random.PRNGKey(0), 3), *arrays]


@pytest.mark.slow
def test_a_batch_in_single_precision_is_right_in_any_row_order_and_flags_one_group():
    case, fit, (keys, *arrays) = batch(cj.core.fit)
    order = np.random.default_rng(0).permutation(len(case["lower"]))
    for array in arrays:
        array[1] = array[1, order]
    arrays[-1][2] = 0
    with jax.enable_x64(False):
        out = fit(keys, *arrays)
        assert_stays_on_cuda(fit, keys, *arrays)
    assert list(out.status) == [0, 0, cj.Status.INVALID_INPUT]
    assert np.all(np.abs(np.asarray(out.params[:2]) - case["params"]) < 0.3 * case["bse"])


@pytest.mark.slow
def test_the_batched_sampler_lowers_for_cuda_with_no_host_callback():
    _, run, arguments = batch(cj.core.sample)
    assert_stays_on_cuda(run, *arguments)
