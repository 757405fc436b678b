"""`core.fit_many` and `core.sample_many`. test_engine.py and an example's test run the first."""

from functools import partial

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

import cartjax as cj
from cartjax.core.gibbs.tiles import tiling_for
from tests import dense
from tests.core.compiling import assert_stays_on_cuda, hasty_jit

KEYS = np.arange(12, dtype=np.uint32).reshape(6, 2)


def noisy_batch():
    y, exog, times = dense.draw("uneven_noise", nu=4)
    y = cj.censor(y, lower=-1.0)
    lower = np.stack([y.lower, y.upper + 1, y.lower])
    return y, exog, times, (KEYS[:3], lower, y.upper, exog)


@pytest.mark.slow
def test_a_batch_samples_each_series_in_float32():
    y, exog, times, arrays = noisy_batch()
    with jax.enable_x64(False):
        sample_many = partial(cj.core.sample_many, times=times, noise=True, lanes=2)
        out = jax.device_get(hasty_jit(sample_many)(*arrays, length=np.array([100, 100, 60])))
    assert list(out.status) == [0, cj.Status.INVALID_INPUT, 0] and np.isnan(out.draws[1]).all()
    for place, rows in ((0, 100), (2, 60)):
        part = cj.Censored(y.lower[:rows], y.upper[:rows])
        post = cj.CensoredAR(part, exog[:rows], times=times[:rows], noise=True).sample()
        below = (out.draws[place, :, : out.length[place]] < post.params.to_numpy()).mean((0, 1))
        assert (abs(below - 0.5) < 4.5 * 0.5 * np.sqrt(1 / out.ess[place] + 1 / post.ess)).all()


def loops_over_rows(jaxpr, rows):
    for equation in jaxpr.eqns:
        if equation.primitive.name == "scan" and equation.params["length"] == rows:
            yield str(equation.params["jaxpr"])
        for inner in jaxprs_in_params(equation.params):
            yield from loops_over_rows(inner, rows)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("many", [cj.core.fit_many, cj.core.sample_many])
def test_a_batch_lowers_for_cuda_with_no_callback_and_no_branch_in_a_loop_over_rows(many, noise):
    y, _, times, arrays = noisy_batch()
    batch = jax.jit(partial(many, times=times, noise=noise, lanes=2))
    assert any(target.startswith("cu") for target in assert_stays_on_cuda(batch, *arrays))
    tile = tiling_for(len(y), 1, 8 if many is cj.core.fit_many else 1).length
    bodies = list(loops_over_rows(batch.trace(*arrays).jaxpr, len(y) if noise else tile))
    assert bodies and not [body for body in bodies if " cond[" in body or " while[" in body]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"keys": KEYS[0]}, "a key for each series"),
        ({"keys": KEYS[:2]}, "2 keys, but lower has 3 series"),
        ({"tol": np.ones(2)}, "3 keys, but tol has 2 series"),
        ({"lanes": 0}, "lanes must be a whole number"),
    ],
)
def test_a_fault_in_the_shapes_is_named(changes, message):
    given = dict(zip(("keys", "lower", "upper", "exog"), noisy_batch()[3], strict=True))
    with pytest.raises(ValueError, match=message):
        cj.core.fit_many(**given | changes)
