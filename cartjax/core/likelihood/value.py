"""The observed-data log-likelihood of a whole series, as one pure function of the two filters."""

import jax
import jax.numpy as jnp
from jax import Array, lax, ops

from cartjax.core.densities import log_constant, log_kernel
from cartjax.core.likelihood import mixture_filter, particle_filter
from cartjax.core.likelihood.lookahead import InnovationChain
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import convolve_rows, windows
from cartjax.core.processes.kalman import Belief

_PARTICLE_RUNS, _MIXTURE_RUNS = 8, 4


def log_likelihood(key: Array, problem: Problem, theta: Array) -> Array:
    """On the data's scale, with all its constants."""
    target, active = problem.target(theta), problem.layout.active
    sigma = jnp.exp(problem.named(theta).log_sigma2 / 2)
    # Across so narrow an interval the density is flat, and its mass would be lost to rounding.
    width = problem.upper - problem.lower
    narrow = active & (width > 0) & (width < jnp.finfo(width.dtype).eps ** (1 / 3) * sigma)
    lower, upper = (jnp.where(narrow, target.lower + width / 2, end) for end in target[:2])
    units = jnp.where(narrow, jnp.log(width), jnp.where(width == 0, -jnp.log(problem.scale), 0))
    by_particles = problem.process.lags and not problem.process.hidden
    method = _by_particles if by_particles else _by_mixture
    return method(key, problem, theta, lower, upper) + jnp.sum(units, where=active)


def _pooled(logs: Array, blocks: Array) -> Array:
    """The log of the product, over independent `blocks` (n,) of rows, of the mean likelihood in the
    runs whose `logs` are (runs, n). The log of a mean is low by half its variance."""
    totals = ops.segment_sum(logs.T, blocks, len(blocks), indices_are_sorted=True)
    means = jax.nn.logsumexp(totals, axis=1, b=1 / len(logs))
    return jnp.sum(means + jnp.log1p(totals.var(1, ddof=1) / len(logs)) / 2)


def _by_particles(key: Array, problem: Problem, theta: Array, lower: Array, upper: Array) -> Array:
    """The innovations that involve a latent row are filtered, in units of σ; the rest are exact."""
    named, active, lags = problem.named(theta), problem.layout.active, problem.process.lags
    sigma, taps, latent = jnp.exp(named.log_sigma2 / 2), problem.target(theta).taps, lower != upper
    known = convolve_rows(taps, jnp.where(latent, 0, lower)[:, None])[:, 0]
    unknown = windows(latent, lags).T
    touched = active & unknown.any(1)
    terms = jnp.log(taps[:, 0] * jnp.where(latent, sigma, 1)) + log_constant(named.inv_nu)
    exact = jnp.sum(terms + jnp.where(touched, 0, log_kernel(known, named.inv_nu)), where=active)

    order = jnp.argsort(~touched, stable=True)
    chain = InnovationChain(
        length=touched.sum(dtype=jnp.int32),
        opens=(touched & ~unknown[:, 1:].any(1))[order],
        latent=(touched & latent)[order],
        lower=jnp.where(touched & latent, lower / sigma, -jnp.inf)[order],
        upper=jnp.where(touched & latent, upper / sigma, jnp.inf)[order],
        innovation=(jnp.column_stack([sigma * taps * unknown, known]) * touched[:, None])[order],
    )
    plan = particle_filter.make_plan(chain, named.inv_nu, jnp.ones((), bool))
    zeros = jnp.zeros((lags + 1, particle_filter.PARTICLES), taps.dtype)
    start = particle_filter.FilterState(particle_filter.Particles(zeros, zeros[0]), zeros[:, 0])
    steps = jnp.arange(len(order), dtype=jnp.int32)

    def run(shifts: Array) -> Array:
        return particle_filter.run(start, plan, steps, chain.length, shifts)[1].log_densities

    logs = lax.map(run, jax.random.uniform(key, (_PARTICLE_RUNS, len(order), 2), taps.dtype))
    return exact + _pooled(logs, (jnp.cumsum(chain.opens) - 1).clip(0))


def _by_mixture(key: Array, problem: Problem, theta: Array, lower: Array, upper: Array) -> Array:
    process, named = problem.process, problem.named(theta)
    space = process.state_space(named, len(lower))
    form = space.transitions, space.normal_innovations, space.loadings, space.tailed_scales[:, 0]
    size = space.transitions.shape[2]
    cov = jnp.zeros((size, size, mixture_filter.PARTICLES), lower.dtype)

    def run(shifts: Array) -> Array:
        rows = mixture_filter.MixtureRows(*form, lower, upper, shifts)
        inputs = Belief(cov[0], cov), rows, problem.layout.length, named.inv_nu
        return mixture_filter.run(*inputs, noisy=process.noisy)[1].log_density

    logs = lax.map(run, jax.random.uniform(key, (_MIXTURE_RUNS, len(lower), 3), lower.dtype))
    return _pooled(logs, getattr(process, "codes", jnp.zeros(len(lower), jnp.int32)))
