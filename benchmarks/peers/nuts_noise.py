"""Continuous time with t noise in NumPyro, under cartjax's priors, sampled by NUTS."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.distributions import constraints

from benchmarks.peers.chains import compiled_chain, flat


def sampler(y, exog, times, library, *, warmup=500, draws=1000) -> Callable[[int], np.ndarray]:
    """A compiled chain: from a seed to its draws of β, timescale, sigma2, sigma2.noise and ν.

    `y` is a `Censored` whose rows are observed or left-censored, in the order of `times`.
    """
    gaps, censored = np.diff(times, prepend=-1e30), ~y.observed
    median = np.median(gaps[1:])

    def model():
        beta = flat("beta", exog.shape[1:])
        total = jnp.exp(2 * flat("log_s"))
        share = numpyro.sample("share", dist.Uniform(0, 1))
        timescale = -median / jnp.log(jnp.sin(numpyro.sample("angle", dist.Uniform(0, np.pi / 2))))
        nu = 1 / numpyro.sample("inv_nu", dist.Uniform(1 / 200, 1))
        kept = jnp.exp(-jnp.minimum(gaps / timescale, 50))
        shocks = numpyro.sample("shocks", dist.Normal(jnp.zeros(len(gaps)), 1).to_event())
        shocks *= jnp.sqrt((1 - share) * total * (1 - kept**2))
        signal = jax.lax.scan(lambda x, row: (row[0] * x + row[1],) * 2, 0.0, (kept, shocks))[1]
        below = dist.ImproperUniform(
            constraints.less_than(y.upper[censored]), (), (censored.sum(),)
        )
        values = jnp.asarray(y.upper).at[censored].set(numpyro.sample("below", below))
        noise = dist.StudentT(nu, exog @ beta + signal, jnp.sqrt(share * total))
        numpyro.factor("series", noise.log_prob(values).sum())
        own = jnp.array([timescale, (1 - share) * total, share * total, nu])
        numpyro.deterministic("params", jnp.append(beta, own))

    return compiled_chain(model, warmup, draws, 0.9, library)
