"""`core.fit` on own times and with noise, under `jit` and `vmap`."""

import jax
import numpy as np
import pytest

import cartjax as cj
from tests.core.accelerator import assert_stays_on_cuda
from tests.reference import load_case


def batch(name, **options):
    case = load_case(name)

    def fit(key, lower, upper, exog, times):
        return cj.core.fit(key, lower, upper, exog, times=times, order=1, **options)

    arrays = [np.stack([case[part]] * 3) for part in ("lower", "upper", "exog", "times")]
    return case, jax.jit(jax.vmap(fit)), [jax.random.split(jax.random.PRNGKey(0), 3), *arrays]


@pytest.mark.slow
@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize(("name", "noise"), [("uneven_t", False), ("noise_ties", True)])
def test_a_batch_is_right_in_any_row_order_and_flags_bad_times(name, noise, double):
    case, fit, (keys, *arrays) = batch(name, noise=noise, dist=load_case(name)["dist"])
    for array in arrays:
        array[1] = array[1, ::-1].copy()
    arrays[-1][2, 7] = np.nan
    with jax.enable_x64(double):
        out = fit(keys, *arrays)
    assert list(out.status) == [0, 0, cj.Status.INVALID_INPUT]
    assert np.all(np.abs(np.asarray(out.params[:2]) - case["params"]) < 0.3 * case["bse"])


@pytest.mark.slow
@pytest.mark.parametrize("noise", [True, False])
def test_the_batched_fit_lowers_for_cuda_with_no_host_callback(noise):
    _, fit, arguments = batch("uneven_t", noise=noise)
    assert_stays_on_cuda(fit, *arguments)
