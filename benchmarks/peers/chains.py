"""What the NumPyro peers of the posterior share."""

from collections.abc import Callable

import jax
import numpy as np
import numpyro
from numpyro.distributions import ImproperUniform, constraints
from numpyro.infer import MCMC, NUTS


def flat(name, shape=()):
    return numpyro.sample(name, ImproperUniform(constraints.real, (), shape))


def compiled_chain(model, warmup, draws, **options) -> Callable[[int], np.ndarray]:
    """From a seed to one chain's draws of the site "params"."""

    @jax.jit
    def chain(key):
        mcmc = MCMC(
            NUTS(model, **options), num_warmup=warmup, num_samples=draws, progress_bar=False
        )
        mcmc.run(key)
        return mcmc.get_samples()["params"]

    def run(seed: int) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(chain(jax.random.key(seed)))

    return run
