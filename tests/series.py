"""Small simulated series. They share one padded shape for each order, which saves compiling."""

import numpy as np

import cartjax as cj


def simulated(rows=110, phi=(0.5,), nu=4.0, seed=0):
    exog = np.column_stack([np.ones(rows), np.random.default_rng(seed).normal(size=rows)])
    return np.array(cj.simulate(exog, [1.0, 2.0], phi, 1.0, nu=nu, seed=seed + 1)), exog


def bounds(values, share=0.2, keep=2):
    """Left-censor a share of the values, but for the first `keep`."""
    limit = np.quantile(values, share)
    censored = (values < limit) & (np.arange(len(values)) >= keep)
    return np.where(censored, -np.inf, values), np.where(censored, limit, values)


def censored_model(share=0.2, seed=0, rows=110, **options):
    values, exog = simulated(rows, seed=seed)
    return cj.CensoredAR(cj.Censored(*bounds(values, share)), exog, **options)


def assert_agree(first, second, errors=4.5):
    """Two fits differ by no more than their Monte Carlo error allows."""
    assert first.converged and second.converged
    gap = np.abs(first.params.to_numpy() - second.params.to_numpy())
    allowed = errors * np.hypot(first.mcse.to_numpy(), second.mcse.to_numpy())
    assert not np.any(gap > allowed + 0.01 * first.bse.to_numpy()), (gap, allowed)
