"""The control variate keeps the mean of the score, and removes its heavy tail."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import signal

from cartjax.core.gibbs.target import Chains
from cartjax.core.information import filtered
from cartjax.core.problem import Data, standardise
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.process import Theta

PHI, ROWS, RUN = [0.6, -0.3], 24, slice(10, 16)


@jax.jit
def both_scores(lower, upper, errors, inv_nu):
    process, exog = Autoregression(2, False), jnp.ones((ROWS, 1))
    data = Data(
        jnp.zeros(2, jnp.uint32), lower, upper, exog, ROWS, process, 1 / inv_nu, jnp.zeros(5)
    )
    problem = standardise(data)._replace(lower=lower, upper=upper)
    theta = Theta(jnp.zeros(1), jnp.array(PHI), jnp.zeros(()), inv_nu).vector
    scorer = filtered.scorer(problem, theta, errors.shape[1])
    chains = scorer.sweeper.load(Chains(errors, errors))
    plain = scorer.totals([part[None] for part in scorer.score(chains)])[0]
    reduced = plain + scorer.control_variate(chains)
    return plain.sum(-1)[:, 1:3], reduced.sum(-1)[:, 1:3]


def scores(nu):
    """Over exact draws of a last run of rows under −1, made by rejection."""
    shocks = np.zeros((ROWS, 600_000))
    shocks[RUN] = np.random.default_rng(0).standard_t(nu, shocks[RUN].shape)
    errors = signal.lfilter([1], [1, *np.negative(PHI)], shocks, axis=0)
    errors = errors[:, (errors[11:13] < -1).all(0)][:, :20_000]
    lower, upper = np.zeros(ROWS), np.zeros(ROWS)
    lower[10:], upper[10:], upper[11:13], upper[15] = -np.inf, np.inf, -1, 1e30
    return map(
        np.asarray, both_scores(lower, upper, errors * (np.arange(ROWS) < 16)[:, None], 1 / nu)
    )


def test_the_mean_is_kept():
    plain, reduced = scores(5.0)
    change = reduced - plain
    assert (change.std(0) > 0.3 * plain.std(0)).all()
    assert (np.abs(change.mean(0)) < 4 * change.std(0) / np.sqrt(len(change))).all()


def test_the_tail_is_lost():
    plain, reduced = scores(1.2)
    assert (np.abs(reduced).max(0) < np.abs(plain).max(0) / 20).all()
