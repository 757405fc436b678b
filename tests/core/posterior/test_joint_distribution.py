"""Geweke's test: a chain begun at the parameters that made its data keeps their distribution.

The flat priors cannot be drawn from. But they are the invariant ones, so the test holds exactly
for statistics free of location and scale, when the limit is itself the lowest observed value.
With a trend they must be free of its slope too, so the limit then follows three observed rows.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from cartjax.core.arguments import data_from
from cartjax.core.gibbs.variates import stream_from, substream
from cartjax.core.posterior import iteration
from cartjax.core.posterior.iteration import prior_reference
from cartjax.core.posterior.lanes import Lanes, lanes_of
from cartjax.core.problem import standardise

ROWS, CENSORED, SERIES, SWEEPS = 14, 4, 3000, 25
TIMES = np.cumsum(np.random.default_rng(0).exponential(size=ROWS))
FORMS = {
    "uneven_noise": (1, TIMES, True),
    "uneven": (1, TIMES, False),
    "ar2_noise": (2, None, True),
    "ar2": (2, None, False),
    "curve": (1, TIMES, True),
}
POSITIONS = (TIMES - TIMES[0]) / np.ptp(TIMES)
LINE = np.column_stack([np.ones(ROWS), POSITIONS])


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
    if form != "curve":
        return (
            special.logit(quantiles),
            np.array([0, *own, *[share] * noise, nu]),
            weights,
            y,
            0 * y,
        )
    quantiles = np.append(quantiles, rng.uniform(0.0001, 0.9999))
    early, late = (pick.outer(POSITIONS[1:], POSITIONS[1:]) for pick in (np.minimum, np.maximum))
    bend, root = (
        np.tan(quantiles[-1] * np.pi / 2),
        np.linalg.cholesky(70 * early**2 * (3 * late - early)),
    )
    curve = bend * np.append(0, root @ rng.normal(size=ROWS - 1))
    departure = curve - LINE @ np.linalg.lstsq(LINE, curve)[0]
    params = np.array([0, 0, *own, share, bend, nu])
    return special.logit(quantiles), params, weights, y + departure, departure


def sloping_limit(y):
    """A line through two rows, lowered in proportion to its distance from a third."""
    line = y[2] + (y[11] - y[2]) * (POSITIONS - POSITIONS[2]) / (POSITIONS[11] - POSITIONS[2])
    return (line - jnp.abs(y[6] - line[6]) / 4).at[jnp.array([2, 6, 11])].set(-jnp.inf)


def largest_drift(form, dtype=float):
    """The largest |z| among the changes in several statistics' ranks, over `SWEEPS` sweeps in
    which each series has a lane."""
    order, times, noise = FORMS[form]

    smooth = form == "curve"

    def begin(key, position, params, weights, y, departure):
        limit = sloping_limit(y) if smooth else jnp.sort(y)[CENSORED]
        bounds = jnp.where(y < limit, -jnp.inf, y), jnp.maximum(y, limit)
        options = {"order": order, "times": times, "noise": noise, "initial": "stationary"}
        exog = LINE[:, : 1 + smooth]
        data = data_from(key, *bounds, exog, dist="t", nu=None, smooth=smooth, **options)
        problem = standardise(data)
        latent = (y / problem.scale).astype(dtype), weights.astype(dtype)
        chain = iteration.ChainState(position, problem.from_user(params), *latent)
        if smooth:
            at_knots = departure[problem.process.knots] / problem.scale
            chain = chain._replace(departure=at_knots.astype(dtype))
        return problem, (
            chain,
            prior_reference(position),
            stream_from(key)[0],
            jnp.argmax(y < limit),
        )

    def statistics(chain, hidden):
        scale = jnp.exp(chain.theta[-2] / 2)
        errors, weights = chain.errors / scale, chain.weights
        rest = [scale, errors.mean(), errors[hidden], weights[hidden], weights.min()]
        if smooth:
            rest += [errors @ (POSITIONS - 0.5), *(chain.departure[::23] / scale)]
        return jnp.append(chain.position, jnp.array(rest))

    @jax.jit
    def before_and_after(*drawn):
        problems, (first, reference, streams, hidden) = jax.vmap(begin, 0, (0, -1))(*drawn)
        lanes, least = lanes_of(problems, 1, dtype), jnp.full(SERIES, 0.3)

        def step(number, chain):
            stream = substream(streams, number)
            return iteration.iterate(stream, chain, lanes, reference, least, jnp.array(False))

        last = jax.lax.fori_loop(0, SWEEPS, step, first)
        return [jax.vmap(statistics, -1)(chain, hidden) for chain in (first, last)]

    rng = np.random.default_rng(1)
    drawn = map(np.array, zip(*(from_the_prior(form, rng) for _ in range(SERIES)), strict=True))
    found = np.concatenate(before_and_after(jax.random.split(jax.random.key(0), SERIES), *drawn))
    # A run whose curve is too large for float32 would start again in float64.
    lost = np.flatnonzero(~np.isfinite(found[SERIES:]).all(axis=1))
    assert len(lost) <= smooth * SERIES / 100
    found[SERIES + lost] = found[lost]
    ranks = stats.rankdata(found, axis=0) / len(found) - 0.5
    ranks = np.hstack([ranks, ranks**2])
    return np.abs(stats.ttest_rel(ranks[:SERIES], ranks[SERIES:]).statistic).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "dtype"),
    [(form, "float32" if form in ("uneven_noise", "curve") else float) for form in FORMS],
)
def test_the_chains_keep_the_joint_distribution(form, dtype):
    assert largest_drift(form, dtype) < 4  # of 16 to 26 standard normals: 1 time in 600


@pytest.mark.slow
def test_it_fails_when_a_conditional_is_broken(monkeypatch):
    monkeypatch.setattr(Lanes, "columns", property(lambda lanes: 0 * lanes.nobs))
    assert largest_drift("uneven_noise", "float32") > 4
