"""A ridge fit of a censored series, by optax on the gradient of `cj.core.loglike`."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import cartjax as cj

jax.config.update("jax_enable_x64", True)
PENALTY, STEPS = 25.0, 200

rng = np.random.default_rng(0)
exog = np.column_stack([np.ones(100), rng.normal(size=(100, 4))])
y = cj.censor(cj.simulate(exog, [1.0, 0.8, 0.4, 0, 0], [0.5], 1.0, nu=4, seed=rng), lower=0.0)
optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS))


def params_of(free):
    """β, φ and σ², from numbers that may take any value."""
    return jnp.append(free[:5], jnp.array([jnp.tanh(free[5]), jnp.exp(free[6])]))


def cost(free, key):
    options = {"nu": 4, "initial": "stationary", "tol": 0.2}
    loglike = cj.core.loglike(key, params_of(free), y.lower, y.upper, exog, **options)
    return PENALTY * jnp.sum(free[1:5] ** 2) / 2 - loglike


def step(carry, key):
    free, state = carry
    change, state = optimiser.update(jax.grad(cost)(free, key), state)
    return (optax.apply_updates(free, change), state), None


start, keys = jnp.zeros(7), jax.random.split(jax.random.key(0), STEPS)
(free, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), keys)
estimates = np.asarray(params_of(free))
print("β, φ and σ²:", estimates.round(3))
