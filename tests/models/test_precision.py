"""The choice between float32 and float64 for a fit's sweeps, and the honesty of `mcse`."""

import numpy as np
import pytest

import cartjax as cj
from cartjax.inference.maximum import Fitting
from cartjax.runtime import loop
from cartjax.runtime.settings import own_settings
from tests.reference import case_model, load_case
from tests.series import bounds, censored_model, simulated


def series(phi=0.5, level=0.0, scale=1.0, limit=None, rows=110):
    """`level` is the first error, which dies away. `limit` censors row 60 that far out."""
    values, exog = simulated(rows, phi=(phi,))
    mean = exog @ [1, 2]
    lower, upper = scale * np.array(bounds(values - mean)) + mean + level * phi ** np.arange(rows)
    if limit is not None:
        lower[60], upper[60] = limit, np.inf
    return cj.CensoredAR(cj.Censored(lower, upper), exog)


def finished(fitting, job):
    with own_settings():
        run = loop.finish(loop.start(job), lambda _: None)
    return fitting.estimate(run.state), run.job.shape.float32


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "tol", "float32"),
    [
        ({"phi": 0.98, "level": 100}, 0.05, True),
        ({"phi": 0.98, "level": 1e5}, 0.05, False),
        ({"scale": 1e-9}, 0.05, True),  # the covariates are taken off in float64
        ({"limit": 1e3}, 0.05, True),
        ({"limit": 1e6}, 0.05, False),
        ({"rows": 30_000}, 0.1, True),
        ({"rows": 30_000, "phi": 0.999, "level": 1e4}, 0.1, False),
    ],
    ids=[
        "persistent",
        "too persistent",
        "nearly noiseless",
        "far censored",
        "too far",
        "long",
        "long and persistent",
    ],
)
def test_a_fit_in_float32_is_the_fit_in_float64_or_else_is_made_in_it(options, tol, float32):
    fitting = Fitting(series(**options)._specification, 0, tol, max_sweeps=30)
    (found, narrow), (wide, _) = (
        finished(fitting, job) for job in (fitting.job, fitting.job.in_float64)
    )
    assert fitting.job.shape.float32 and narrow == float32
    assert found.status == wide.status and np.isfinite(found.params).all()
    # They have the same random numbers, so they differ by far less than their Monte Carlo error.
    assert not (np.abs(found.params - wide.params) > 0.01 * float32 * wide.bse).any()
    np.testing.assert_allclose(found.bse, wide.bse, rtol=0.01 * float32)


def test_a_fit_that_draws_nothing_is_in_float64():
    assert not Fitting(censored_model(share=0)._specification, 0, 0.05).job.shape.float32


@pytest.mark.slow
def test_mcse_is_the_spread_over_seeds_under_heavy_tails_and_long_runs():
    seeds = 100
    fits = cj.fit_many([case_model(load_case("uneven_t"))] * seeds, tol=0.1)
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1)
    ratios = spread / np.mean([fit.mcse for fit in fits], axis=0)
    assert np.abs(ratios - 1).max() < 4 / np.sqrt(2 * seeds)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cartjax.ConvergenceWarning")
def test_mcse_covers_the_last_step_of_a_short_and_lightly_censored_series():
    """Its chains agree closely, so most of its error is that its likelihood is not quadratic."""
    errors = []
    for seed in range(40):
        model = censored_model(share=0.04, seed=seed, rows=60)
        fit = model.fit(tol=0.1, max_sweeps=400)
        best = model.fit(seed=1, tol=0.015, max_sweeps=4000, start_params=fit.params)
        if fit.converged and best.converged and not (fit.at_bound or best.at_bound):
            errors.append((fit.params - best.params) / np.hypot(fit.mcse, best.mcse))
    assert len(errors) > 15
    # The parameters of one fit err together, so each fit counts as one draw.
    assert np.sqrt(np.mean(np.square(errors))) < 1 + 3 / np.sqrt(2 * len(errors))
