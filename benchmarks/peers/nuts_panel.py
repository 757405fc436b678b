"""Random intercepts and slopes with t errors in NumPyro, under cartjax's priors, by NUTS."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.distributions import constraints

from benchmarks.peers.chains import compiled_chain, flat


def sampler(y, exog, groups, exog_re) -> Callable[[int], np.ndarray]:
    """From a seed to draws of β. The rows of `y` are observed or left-censored."""
    censored, size = ~y.observed, exog_re.shape[1]
    spreads = np.sqrt(np.mean(exog_re**2, axis=0))

    def model():
        beta, scale = flat("params", exog.shape[1:]), jnp.exp(flat("log_s"))
        nu = 1 / numpyro.sample("inv_nu", dist.Uniform(1 / 200, 1))
        sds = scale / spreads * numpyro.sample("sds", dist.HalfCauchy(jnp.ones(size)).to_event())
        root = sds[:, None] * numpyro.sample("correlations", dist.LKJCholesky(size))
        standard = dist.Normal(jnp.zeros((groups.max() + 1, size)), 1).to_event()
        effects = numpyro.sample("effects", standard) @ root.T
        # The t's distribution function has no gradient in ν, so the latent values are sampled.
        below = dist.ImproperUniform(
            constraints.less_than(y.upper[censored]), (), (censored.sum(),)
        )
        values = jnp.asarray(y.upper).at[censored].set(numpyro.sample("below", below))
        mean = exog @ beta + (exog_re * effects[groups]).sum(axis=1)
        numpyro.factor("swabs", dist.StudentT(nu, mean, scale).log_prob(values).sum())

    return compiled_chain(model, 500, 1000, acceptance=0.8)
