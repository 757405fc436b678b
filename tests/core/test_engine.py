"""`core.fit` as a pure function."""

import jax
import numpy as np
import pytest

import cartjax as cj
from cartjax.core.engine import Fit
from tests.core.compiling import hasty_jit
from tests.reference import load_case

SIZE = 128


def padded(case):
    spare = SIZE - len(case["lower"])
    lower, upper = (
        np.pad(case[name], (0, spare), constant_values=7) for name in ("lower", "upper")
    )
    return lower, upper, np.pad(case["exog"], [(0, spare), (0, 0)], constant_values=np.nan)


def fit_batch(keys, lower, upper, exog, length):
    return cj.core.fit_many(keys, lower, upper, exog, order=2, length=length, max_latent=60)


@pytest.mark.slow
def test_a_batch_fits_each_series_and_reports_each_fault():
    case = load_case("left_n100")
    lower, upper, exog = (np.stack([array] * 6) for array in padded(case))
    lower[2, 50] = upper[2, 50] + 1
    lower[3, 10:90] = -np.inf
    exog[4, :, 2] = exog[4, :, 1]
    lower[5, 0] = -np.inf
    keys = jax.random.split(jax.random.key(0), 6)
    out = hasty_jit(fit_batch)(keys, lower, upper, exog, np.full(6, 100))

    invalid = cj.Status.INVALID_INPUT
    assert list(out.status) == [0, 0, invalid, cj.Status.TOO_MANY_LATENT, invalid, 0]
    assert np.all(np.abs(out.params[:2] - case["params"]) < 0.2 * case["bse"])
    np.testing.assert_allclose(np.sqrt(np.diag(out.cov[0]))[:-1], case["bse"][:-1], rtol=0.1)
    assert not np.array_equal(out.params[0], out.params[1])
    assert np.isnan(out.params[2:5]).all()

    # A censored first row takes the stationary start, as it does in the library.
    y = cj.Censored(lower[5, :100], upper[5, :100])
    alone = cj.CensoredAR(y, case["exog"], order=2).fit()
    assert alone.model.initial == "stationary"
    assert np.all(
        np.abs(out.params[5] - alone.params.values) < 4.5 * np.hypot(out.mcse[5], alone.mcse.values)
    )


# Each form of model is a long compilation, so these are of two.
@pytest.mark.parametrize("name", ["left_n100", "left_n300", "left_n600", "interval_ar3"])
@pytest.mark.slow
def test_float32_fits_easy_cases(name):
    case = load_case(name)
    rows = len(case["lower"])
    # Padding to one size lets cases of one order and width share a program.
    lower, upper, exog = (
        np.pad(case[key], [(0, 600 - rows)] + [(0, 0)] * (key == "exog")).astype(np.float32)
        for key in ("lower", "upper", "exog")
    )
    options = {key: case[key] for key in ("order", "dist", "nu")}
    with jax.enable_x64(False):
        fit = hasty_jit(cj.core.fit, static_argnames=("order", "dist"))
        out = fit(jax.random.key(0), lower, upper, exog, length=rows, **options)
    assert out.params.dtype == np.float32 and out.status == cj.Status.CONVERGED
    assert np.all(np.abs(out.params - case["params"]) < 0.2 * case["bse"])
    np.testing.assert_allclose(np.sqrt(np.diag(out.cov)), case["bse"], rtol=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"dist": "cauchy"}, "dist"), ({"initial": "exact"}, "initial"), ({"order": -1}, "order")],
)
def test_static_arguments_are_checked(options, message):
    with pytest.raises(ValueError, match=message):
        cj.core.fit(jax.random.key(0), np.zeros(9), np.zeros(9), np.ones((9, 1)), **options)


def test_a_fit_unpacks_as_it_was_released():
    assert Fit._fields == ("params", "cov", "status", "mcse", "nu_at_bound", "sweeps")
