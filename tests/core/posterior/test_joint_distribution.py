"""Geweke's test: a chain begun at the parameters that made its data keeps their distribution.

The flat priors cannot be drawn from. But they are the invariant ones, so the test holds exactly
for statistics free of location and scale, when the limit is itself the lowest observed value.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from cartjax.core.arguments import PanelArguments, data_from
from cartjax.core.gibbs.variates import stream_from, substream
from cartjax.core.posterior import iteration
from cartjax.core.posterior.iteration import prior_reference
from cartjax.core.problem import standardise

ROWS, CENSORED, SERIES, SWEEPS = 14, 4, 3000, 25
TIMES = np.cumsum(np.random.default_rng(0).exponential(size=ROWS))
FORMS = {
    "uneven_noise": (1, TIMES, True),
    "uneven": (1, TIMES, False),
    "ar2_noise": (2, None, True),
    "ar2": (2, None, False),
}


def from_the_prior(form, rng):
    """Quantiles, the parameters that design gives them, weights, and a series."""
    order, times, noise = FORMS[form]
    quantiles = rng.uniform(0.0001, 0.9999, 1 + order + noise)
    nu, share = 1 / (0.005 + 0.995 * quantiles[0]), quantiles[-1] * noise
    weights = rng.gamma(nu / 2, 2 / nu, ROWS)
    shocks = rng.normal(size=ROWS) / (1 if noise else np.sqrt(weights))
    rho = quantiles[1 : 1 + order] if times is not None else 2 * quantiles[1 : 1 + order] - 1
    rho, xi = np.sin(rho * np.pi / 2) if noise else rho, [shocks[0]]
    if times is not None:
        own = [-np.median(np.diff(times)) / np.log(rho[0]), 1 - share]
        for kept, shock in zip(np.exp(-np.diff(times) / own[0]), shocks[1:], strict=True):
            xi.append(kept * xi[-1] + np.sqrt(1 - kept**2) * shock)
    else:
        left = np.prod(1 - rho**2)
        own = [rho[0] * (1 - rho[1]), rho[1], (1 - share) * left]
        xi.append(rho[0] * xi[0] + np.sqrt(1 - rho[0] ** 2) * shocks[1])
        for shock in shocks[2:]:
            xi.append(own[0] * xi[-1] + own[1] * xi[-2] + np.sqrt(left) * shock)
    y = np.sqrt(1 - share) * np.array(xi) + np.sqrt(share / weights) * rng.normal(size=ROWS)
    return special.logit(quantiles), np.array([0, *own, *[share] * noise, nu]), weights, y


def largest_drift(form):
    """The largest |z| among the changes in several statistics' ranks, over `SWEEPS` sweeps."""
    order, times, noise = FORMS[form]

    def before_and_after(key, position, params, weights, y):
        limit = jnp.sort(y)[CENSORED]
        bounds = jnp.where(y < limit, -jnp.inf, y), jnp.maximum(y, limit)
        options = (
            order,
            "t",
            None,
            "stationary",
            None,
            times,
            noise,
            PanelArguments(None, None, None),
        )
        problem = standardise(data_from(key, *bounds, jnp.ones((ROWS, 1)), *options))
        first = iteration.ChainState(
            position, problem.from_user(params), y / problem.scale, weights
        )

        def step(number, chain):
            stream, reference = substream(stream_from(key), number), prior_reference(position)
            return iteration.iterate(stream, chain, problem, reference, 0.3, jnp.array(False))

        def statistics(chain):
            scale = jnp.exp(chain.theta[-2] / 2)
            errors, hidden = chain.errors / scale, jnp.argmax(y < limit)
            rest = [
                scale,
                errors.mean(),
                errors[hidden],
                chain.weights[hidden],
                chain.weights.min(),
            ]
            return jnp.append(chain.position, jnp.array(rest))

        return statistics(first), statistics(jax.lax.fori_loop(0, SWEEPS, step, first))

    rng = np.random.default_rng(1)
    drawn = map(np.array, zip(*(from_the_prior(form, rng) for _ in range(SERIES)), strict=True))
    keys = jax.random.split(jax.random.key(0), SERIES)
    found = np.concatenate(jax.jit(jax.vmap(before_and_after))(keys, *drawn))
    ranks = stats.rankdata(found, axis=0) / len(found) - 0.5
    ranks = np.hstack([ranks, ranks**2])
    return np.abs(stats.ttest_rel(ranks[:SERIES], ranks[SERIES:]).statistic).max()


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_chains_keep_the_joint_distribution(form):
    assert largest_drift(form) < 4  # of about 16 standard normals: 1 time in 1,000


@pytest.mark.slow
def test_it_fails_when_a_conditional_is_broken(monkeypatch):
    monkeypatch.setattr(iteration, "_degrees", lambda problem: problem.nobs)
    assert largest_drift("uneven_noise") > 4
