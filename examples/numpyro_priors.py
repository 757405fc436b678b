"""A NumPyro model with priors of its own, which samples the censored rows through our density."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist

import cartjax as cj

numpyro.enable_x64()

exog = np.column_stack([np.ones(100), np.random.default_rng(0).normal(size=100)])
y = cj.censor(cj.simulate(exog, [1.0, 0.8], [0.5], 1.0, nu=4), lower=0.0)
hidden = np.flatnonzero(~y.observed)


def model():
    beta = numpyro.sample("beta", dist.StudentT(3, 0, 5).expand([2]))
    phi = numpyro.sample("phi", dist.Uniform(-1, 1))
    sigma = numpyro.sample("sigma", dist.HalfNormal(5))
    # A flat prior on how far each censored row lies under its limit leaves all to the density.
    flat = dist.ImproperUniform(dist.constraints.positive, (), hidden.shape)
    values = jnp.asarray(y.upper).at[hidden].add(-numpyro.sample("depths", flat))
    params = jnp.append(beta, jnp.array([phi, sigma**2]))
    numpyro.factor("y", cj.core.log_density(params, values, exog, nu=4, initial="stationary"))


sampler = numpyro.infer.MCMC(
    numpyro.infer.NUTS(model), num_warmup=500, num_samples=1000, progress_bar=False
)
sampler.run(jax.random.key(0))
draws = sampler.get_samples()
print("Posterior means:", {name: draws[name].mean(0).round(3) for name in ("beta", "phi", "sigma")})
