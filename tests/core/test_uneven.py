"""`core.fit` on own times and with noise, under `jit` and `vmap`."""

import jax
import numpy as np
import pytest

import cartjax as cj
from tests.core.compiling import assert_stays_on_cuda, hasty_jit
from tests.reference import load_case


def batch(name, **options):
    case = load_case(name)

    def fit(key, lower, upper, exog, times):
        return cj.core.fit(key, lower, upper, exog, times=times, order=1, **options)

    # Without optimisation, a Kalman loop runs for longer than it would take to compile.
    jit = jax.jit if options["noise"] else hasty_jit
    arrays = [np.stack([case[part]] * 3) for part in ("lower", "upper", "exog", "times")]
    return case, jit(jax.vmap(fit)), [jax.random.split(jax.random.PRNGKey(0), 3), *arrays]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "noise", "double"),
    [("uneven_t", False, True), pytest.param("noise_ties", True, False, marks=pytest.mark.long)],
)
def test_a_batch_is_right_in_any_row_order_flags_bad_times_and_lowers_for_cuda(name, noise, double):
    case, fit, (keys, *arrays) = batch(name, noise=noise, dist=load_case(name)["dist"])
    for array in arrays:
        array[1] = array[1, ::-1].copy()
    arrays[-1][2, 7] = np.nan
    with jax.enable_x64(double):
        out = fit(keys, *arrays)
        assert_stays_on_cuda(fit, keys, *arrays)
    assert list(out.status) == [0, 0, cj.Status.INVALID_INPUT]
    assert np.all(np.abs(np.asarray(out.params[:2]) - case["params"]) < 0.3 * case["bse"])
