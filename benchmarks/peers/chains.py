"""What the peers of the posterior share: a NumPyro model, and two libraries' NUTS."""

from collections.abc import Callable

import jax
import numpy as np
import numpyro
from numpyro.distributions import ImproperUniform, constraints
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import initialize_model


def flat(name, shape=()):
    return numpyro.sample(name, ImproperUniform(constraints.real, (), shape))


def numpyro_chain(key, model, warmup, draws, acceptance):
    kernel = NUTS(model, target_accept_prob=acceptance)
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
    mcmc.run(key)
    return mcmc.get_samples()["params"]


def blackjax_chain(key, model, warmup, draws, acceptance):
    import blackjax

    for_start, for_warm_up, for_draws = jax.random.split(key, 3)
    start, potential, constrain, _ = initialize_model(for_start, model, validate_grad=False)

    def log_density(position):
        return -potential(position)

    adaptation = blackjax.window_adaptation(
        blackjax.nuts, log_density, target_acceptance_rate=acceptance
    )
    (state, tuned), _ = adaptation.run(for_warm_up, start.z, warmup)
    kernel = blackjax.nuts(log_density, **tuned)

    def step(state, key):
        state = kernel.step(key, state)[0]
        return state, constrain(state.position)["params"]

    return jax.lax.scan(step, state, jax.random.split(for_draws, draws))[1]


def compiled_chain(
    model, warmup, draws, acceptance, library=numpyro_chain
) -> Callable[[int], np.ndarray]:
    """From a seed to one chain's draws of the site "params"."""
    chain = jax.jit(lambda key: library(key, model, warmup, draws, acceptance))

    def run(seed: int) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(chain(jax.random.key(seed)))

    return run
