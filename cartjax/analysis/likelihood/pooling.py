"""Independent runs of a particle filter, as one estimate."""

import numpy as np


def pool(logs: np.ndarray, ran: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's estimate and its variance, from those of the (runs, blocks) logs that `ran`."""
    counts, top = ran.sum(axis=0), logs.max(axis=0, where=ran, initial=-np.inf)
    spread = logs.var(axis=0, ddof=1, where=ran)
    log_mean = top + np.log(np.exp(logs - top).mean(axis=0, where=ran))
    # The logarithm of a mean is low by half its variance, which adds up over many blocks.
    estimates = log_mean + np.log1p(spread / counts) / 2
    # As for a lognormal mean, so that it grows when a few runs carry all the weight.
    return estimates, spread / counts + spread**2 / (2 * (counts - 1))
