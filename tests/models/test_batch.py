import os
import subprocess
import sys

import numpy as np
import pytest

import cartjax as cj
from cartjax.runtime.devices import Batch
from tests.series import assert_agree, bounds, censored_model, simulated


@pytest.fixture(scope="module")
def models():
    return [
        censored_model(share, seed, rows, order=1 + seed // 8, dist="t" if seed % 3 else "normal")
        for seed, (share, rows) in enumerate(
            zip(np.linspace(0, 0.6, 10), range(70, 120, 5), strict=True)
        )
    ]


@pytest.mark.slow
def test_each_result_is_the_single_fit_whatever_the_budget(models):
    singles = [model.fit(seed=7 + place) for place, model in enumerate(models)]
    for memory in (1, 2**30):
        batch = cj.fit_many(iter(models), seed=7, memory=memory)
        assert all(a.params.equals(b.params) for a, b in zip(batch, singles, strict=True))
    assert cj.fit_many(models[3:4], seed=[10])[0].params.equals(singles[3].params)


@pytest.mark.slow
def test_vmapped_fits_agree_with_single_ones(models):
    # So many that, on two cores, they share the program of tests/runtime/test_loop.py.
    batch = [*models[:8], *models[:4], censored_model(0.85, seed=1)]
    for place, (model, fit) in enumerate(zip(batch, cj.fit_many(batch, lanes=4), strict=True)):
        assert_agree(fit, model.fit(seed=100 + place), errors=4)
        np.testing.assert_allclose(fit.params, model.fit(seed=place).params, rtol=1e-4)


@pytest.mark.parametrize(("series", "plan"), [(255, (8, 1, 1)), (256, (2, 1, 16))])
def test_a_cpu_gives_many_short_fits_a_pool_and_no_padded_columns(
    monkeypatch, models, series, plan
):
    def note(batch, shape, lanes, at_a_time):
        planned.add((shape.columns, *lanes.widths))
        return ()

    planned = set()
    monkeypatch.setattr(Batch, "_runs", note)
    with pytest.raises(KeyError):
        cj.fit_many(models[:1] * series)
    assert planned == {plan}


@pytest.mark.slow
def test_a_cpu_s_pool_gives_the_single_fits():
    """One needs float64, and the slowest need the information by differences."""
    models = [censored_model(seed / 500, seed) for seed in range(255)]
    values, exog = simulated()
    values[50] = 1e7
    models.append(cj.CensoredAR(cj.Censored(*bounds(values)), exog))
    fits = cj.fit_many(models, tol=0.1)
    slowest = int(np.argmax([fit.trace.index[-1] for fit in fits]))
    for place in (*range(20, 255, 40), 255, slowest):
        assert_agree(fits[place], models[place].fit(seed=place, tol=0.1), errors=1)


@pytest.mark.slow
def test_a_failed_series_spoils_no_other(models):
    exog = simulated()[1]
    with pytest.warns(cj.ConvergenceWarning, match="1 of 3 fits.*SCALE_COLLAPSED"):
        fits = cj.fit_many([models[1], cj.CensoredAR(exog @ [1, 2], exog), models[2]])
    assert [fit.converged for fit in fits] == [True, False, True]
    assert fits[2].params.equals(models[2].fit(seed=2).params)


def test_results_that_ended_before_an_interrupt_were_handed_over(models):
    def on_result(place, fit):
        if len(kept) == 2:
            raise KeyboardInterrupt
        kept[place] = fit

    kept = {}
    with pytest.raises(KeyboardInterrupt):
        cj.fit_many(models[:4], memory=1, on_result=on_result)
    assert len(kept) == 2
    assert all(fit.params.equals(models[p].fit(seed=p).params) for p, fit in kept.items())


def test_bad_arguments_are_named(models):
    assert cj.fit_many([]) == []
    with pytest.raises(ValueError, match=r"models\[1\] is a str"):
        cj.fit_many([models[0], "y ~ x"])
    with pytest.raises(ValueError, match="10 models but 2 seeds"):
        cj.fit_many(models, seed=[1, 2])


SHARDED = """
import jax, numpy as np, cartjax as cj
from cartjax.runtime import programs
from cartjax.specification.model import Compilation
from tests.core.compiling import hasty_jit
from tests.series import censored_model

models = [censored_model(seed=seed) for seed in range(8)]
for model in models:
    model._compilation = Compilation(few_fits=True)
fits = cj.fit_many(models * 4)
assert {key[-1] for key in programs._made} == set(jax.devices())

mesh = jax.sharding.Mesh(jax.devices(), "series")
arrays = [np.stack(part) for part in zip(*((m.y.lower, m.y.upper, m.exog) for m in models))]
keys = jax.random.split(jax.random.key(0), 8)
placed = jax.device_put((keys, *arrays), jax.NamedSharding(mesh, jax.P("series")))
out = hasty_jit(jax.vmap(cj.core.fit))(*placed)
assert len(out.params.sharding.device_set) == 2 and not out.params.is_fully_replicated
for fit, params, mcse in zip(fits, np.array(out.params), np.array(out.mcse)):
    assert not (abs(fit.params - params) > 4.5 * np.hypot(fit.mcse, mcse)).any()
assert not np.array(out.status).any()
"""


@pytest.mark.slow
def test_a_batch_spreads_over_several_devices():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", SHARDED], check=True, env=environment)
