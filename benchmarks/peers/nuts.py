"""The same model in NumPyro, sampled by NUTS, with each latent value as a bounded parameter."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.distributions import constraints
from numpyro.infer import MCMC, NUTS, init_to_value

from benchmarks.peers import completed, lagged, require_observed_start

_compiled = {}


def fit(lower, upper, exog, order, *, seed=0, warmup=500, draws=1000):
    """Posterior medians from one chain. A second call on the same series does not compile."""
    require_observed_start(lower, upper, order)
    key = (lower.tobytes(), upper.tobytes(), exog.tobytes(), order, warmup, draws)
    if key not in _compiled:
        _compiled[key] = jax.jit(_sampler(lower, upper, exog, order, warmup, draws))
    with jax.enable_x64(True):
        samples = _compiled[key](jax.random.key(seed))
    median = {name: np.median(np.asarray(x), axis=0) for name, x in samples.items()}
    return np.hstack([median["beta"], median["phi"], median["sigma"] ** 2, 1 / median["inv_nu"]])


def _sampler(lower, upper, exog, order, warmup, draws):
    values = completed(lower, upper)
    start = {"beta": np.linalg.lstsq(exog, values)[0], "phi": np.zeros(order), "inv_nu": 0.1}
    start["sigma"] = np.std(values - exog @ start["beta"])
    model = partial(_model, lower, upper, values, exog, order)

    def sample(key):
        kernel = NUTS(model, init_strategy=init_to_value(values=start))
        mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples()

    return sample


def _model(lower, upper, values, exog, order):
    reach = np.sqrt(np.mean(values**2) / np.mean(exog**2, axis=0))
    beta = numpyro.sample("beta", dist.Normal(0, 10 * reach).to_event())
    phi = numpyro.sample("phi", dist.Normal(jnp.zeros(order), 1).to_event())
    sigma = numpyro.sample("sigma", dist.HalfNormal(5 * values.std()))
    nu = 1 / numpyro.sample("inv_nu", dist.Uniform(1 / 200, 1))

    y = jnp.asarray(values)
    for name, (rows, support) in _latent_rows(lower, upper).items():
        if rows.any():
            flat = dist.ImproperUniform(support, (), (int(rows.sum()),))
            y = y.at[rows].set(numpyro.sample(name, flat))
    errors = y - exog @ beta
    innovations = errors[order:] - lagged(errors, order) @ phi
    numpyro.factor("series", dist.StudentT(nu, 0, sigma).log_prob(innovations).sum())


def _latent_rows(lower, upper):
    """The rows of each kind, and the range that their values lie in."""
    no_floor, no_ceiling = np.isinf(lower), np.isinf(upper)
    left, right = no_floor & ~no_ceiling, no_ceiling & ~no_floor
    between = ~no_floor & ~no_ceiling & (lower < upper)
    return {
        "left": (left, constraints.less_than(upper[left])),
        "right": (right, constraints.greater_than(lower[right])),
        "interval": (between, constraints.interval(lower[between], upper[between])),
        "missing": (no_floor & no_ceiling, constraints.real),
    }
