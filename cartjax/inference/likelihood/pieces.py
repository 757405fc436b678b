"""A series at given parameters, laid out for the particle filter.

The innovations that involve a latent error form a chain, which is cut into pieces of one size.
The filter then compiles once for each order, and its memory does not grow with the series.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cartjax.core.likelihood.lookahead import InnovationChain
from cartjax.runtime.padding import as_input, pad
from cartjax.specification.form import filter_of
from cartjax.specification.lags import lagged
from cartjax.specification.model import Params, Specification

PIECE = 1024
# Where a cut falls inside a block, the guide sees this many innovations beyond it.
_MARGIN = 64
# An interval narrower than this, in units of σ, is taken as its midpoint: the density is flat
# across it, and the difference of two distribution functions would be lost to rounding.
NARROW_INTERVAL = 6e-6


class ScaledErrors(NamedTuple):
    """What is known of the errors y_t − x_t'β, in units of σ."""

    latent: np.ndarray  # (n,)
    lower: np.ndarray  # (n,) bounds of a latent error; infinite where it is known
    upper: np.ndarray  # (n,)
    known: np.ndarray  # (n,) 0 where latent
    log_unit: np.ndarray  # (n,) turns an error's density into y_t's, or a narrow interval's mass
    taps: np.ndarray  # (n, p+1) turn errors into innovations
    from_past: np.ndarray  # (n,) what the known earlier errors put into the innovation
    touched: np.ndarray  # (n,) whether the innovation involves a latent error

    @property
    def order(self) -> int:
        return self.taps.shape[1] - 1

    @property
    def own_tap(self) -> np.ndarray:
        """(n,) the innovation's coefficient of the row's own error."""
        return self.taps[:, 0]


class Piece(NamedTuple):
    chain: InnovationChain  # padded to `PIECE`
    steps: np.ndarray  # the places in `chain` that are this piece's own, and not its margins
    where: np.ndarray  # the rows of the series at those places


def standardise(model: Specification, params: Params) -> tuple[ScaledErrors, float]:
    """The errors, and the σ in whose units they are."""
    (taps, sigma), order = filter_of(model, params), model.lags
    lower, upper = (bound / sigma for bound in model.error_bounds(params))
    # Taken before subtracting x_t'β could round it away.
    width = model.y.upper - model.y.lower
    latent = width > NARROW_INTERVAL * sigma
    width[latent] = 0
    known = np.where(latent, 0, lower + width / (2 * sigma))
    log_unit = np.where(latent, 0, np.log(np.where(width > 0, width, 1) / sigma))

    return ScaledErrors(
        latent,
        np.where(latent, lower, -np.inf),
        np.where(latent, upper, np.inf),
        known,
        log_unit,
        taps,
        np.einsum("tj,tj->t", taps[:, 1:], lagged(known, order)[:, 1:]),
        lagged(latent, order).max(axis=1),
    ), sigma


def pieces(rows: ScaledErrors, where: np.ndarray, lags: int) -> Iterator[Piece]:
    """The chain of the rows `where`, cut between blocks unless one is longer than a piece. Its
    state holds `lags` errors, of which those beyond the order have no effect."""
    unknown = lagged(rows.latent, rows.order)
    taps = np.pad(rows.taps * unknown, [(0, 0), (0, lags - rows.order)])
    opens = ~unknown[:, 1:].max(axis=1)[where]
    start = 0
    while start < len(where):
        first = start if opens[start] else start - _MARGIN
        stop = last = min(first + PIECE, len(where))
        if last < len(where):
            later_openings = np.flatnonzero(opens[start + 1 : last + 1])
            if later_openings.size:
                stop = last = start + 1 + int(later_openings[-1])
            else:
                stop = last - _MARGIN
        seen = where[first:last]
        offset = rows.from_past[seen] + rows.own_tap[seen] * rows.known[seen]
        chain = InnovationChain(
            length=as_input(len(seen), np.int32),
            opens=pad(opens[first:last], PIECE, False),
            latent=pad(rows.latent[seen], PIECE, False),
            lower=pad(rows.lower[seen], PIECE, -np.inf),
            upper=pad(rows.upper[seen], PIECE, np.inf),
            innovation=pad(np.column_stack([taps[seen], offset]), PIECE, 0),
        )
        yield Piece(chain, np.arange(start, stop) - first, where[start:stop])
        start = stop


def pool(logs: np.ndarray, ran: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's estimate and its variance, from those of the (runs, blocks) logs that `ran`."""
    counts, top = ran.sum(axis=0), logs.max(axis=0, where=ran, initial=-np.inf)
    spread = logs.var(axis=0, ddof=1, where=ran)
    log_mean = top + np.log(np.exp(logs - top).mean(axis=0, where=ran))
    # The logarithm of a mean is low by half its variance, which adds up over many blocks.
    estimates = log_mean + np.log1p(spread / counts) / 2
    # As for a lognormal mean, so that it grows when a few runs carry all the weight.
    return estimates, spread / counts + spread**2 / (2 * (counts - 1))
