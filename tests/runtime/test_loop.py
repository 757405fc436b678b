from types import SimpleNamespace

import jax
import numpy as np
import pytest

from cartjax.core.pool import Widths
from cartjax.inference.maximum import Fitting
from cartjax.runtime import lanes, loop
from cartjax.runtime.lanes import STRAGGLER_SWEEPS, Lanes, only_stragglers_remain
from tests.series import censored_model

LANES = Lanes(Widths(4, 4), pool=8)


def jobs_to(caps):
    """Each runs to its cap, which no seed can change. So small a `tol` needs float64."""
    model = censored_model()._specification
    fittings = (Fitting(model, seed, tol=1e-5, max_sweeps=cap) for seed, cap in enumerate(caps))
    return [fitting.job.in_float64 for fitting in fittings]


@pytest.mark.slow
def test_a_pool_of_brief_fits_takes_one_call():
    caps, calls = [40, 200, 24, 40, 90, 40, 64], []
    with jax.enable_x64(True):
        runs = list(loop.finish_together(jobs_to(caps), LANES, calls.append))
        alone = [loop.finish(loop.start(run.job), lambda _: None) for run in runs]
    assert [int(run.state.sweeps) for run in runs] == caps and len(calls) == 1
    for run, single in zip(runs, alone, strict=True):
        np.testing.assert_allclose(run.state.theta, single.state.theta, atol=1e-6)


@pytest.mark.slow
def test_a_straggler_goes_on_alone(monkeypatch):
    caps, left, finish = [40, 5 * STRAGGLER_SWEEPS, 40], [], loop.finish
    monkeypatch.setattr(
        loop, "finish", lambda run, *rest, **named: left.append(run) or finish(run, *rest, **named)
    )
    with jax.enable_x64(True):
        runs = list(loop.finish_together(jobs_to(caps), LANES, lambda _: None))
    assert [int(run.state.sweeps) for run in runs] == caps
    assert [STRAGGLER_SWEEPS < run.state.sweeps < caps[1] for run in left] == [True]


def test_a_pool_is_left_only_to_few_series_that_are_all_slow():
    places, slow = np.arange(16), np.full(16, STRAGGLER_SWEEPS + 1)
    assert only_stragglers_remain(places < 4, slow, few=4)
    assert not only_stragglers_remain(places <= 4, slow, few=4)
    assert not only_stragglers_remain(places < 4, slow - (places == 0), few=4)


@pytest.mark.parametrize(("platform", "few"), [("cpu", 4), ("gpu", 1)])
def test_an_accelerator_keeps_its_pool_to_the_last_series(monkeypatch, platform, few):
    monkeypatch.setattr(lanes, "current_device", lambda: SimpleNamespace(platform=platform))
    assert lanes.few_series(jobs_to([40])[0].shape, width=8) == few
