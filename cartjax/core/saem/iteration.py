"""One iteration of the paper's SAEM (section 3.2): sample, average, maximise."""

import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.sweep import has_long_runs, sweep
from cartjax.core.gibbs.target import Chains
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import convolve_rows
from cartjax.core.saem.approximation import Statistics, approximate, statistics
from cartjax.core.saem.maximisation import maximise, tail_step

_MOSTLY_LATENT = 0.5


def latent_share(problem: Problem) -> Array:
    return (problem.layout.latent_count / problem.layout.length).astype(problem.lower.dtype)


def iterate(
    stream: Array,
    problem: Problem,
    theta: Array,
    chains: Chains,
    row_weights: Array,
    average: Statistics | None,
    delta: Array | float,
) -> tuple[Array, Chains, Statistics]:
    """The next theta (d,), the chains as drawn at this one, and the averaged statistics.

    `row_weights` (n,) multiply the rows' terms of the Q-function. With no `average` the iteration
    is a memoryless one, built to compile quickly.
    """
    target = problem.target(theta)
    long_runs = None if average is None else has_long_runs(problem.layout)
    chains = sweep(stream, chains, target, problem.layout, long_runs)

    stats = statistics(chains.errors, problem.exog @ problem.named(theta).beta, target, row_weights)
    innovations = convolve_rows(target.taps, chains.errors)
    nu_step = delta * tail_step(innovations, target.inv_nu, problem.nobs)
    if average is None:
        # Begun near the limits, such a series would take heavy tails for a larger scale.
        nu_step = jnp.where(latent_share(problem) > _MOSTLY_LATENT, 0, nu_step)
    else:
        stats = approximate(average, stats, delta)
    return maximise(problem, theta, stats, nu_step, exact=average is not None), chains, stats
