"""Which rows are latent, and how they fall into runs and independent stretches."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.processes.process import Process

STRETCHES = 32


class Layout(NamedTuple):
    length: Array  # (); rows from here on are padding
    active: Array  # (n,) bool: the row's innovation is in the likelihood
    latent: Array  # (n,) bool: the row is drawn
    latent_rows: Array  # (n,) the latent rows in order, then n
    latent_count: Array  # ()
    run_start: Array  # (n,) first row of the latent run that holds the row, or ends just before it
    run_stop: Array  # (n,) one past the observed row that closes that run
    longest_run: Array  # ()
    stretches: Array  # (n,) in [0, STRETCHES): innovations of different ones share no latent row


def lay_out(lower: Array, upper: Array, length: Array, process: Process) -> Layout:
    """The layout of a series with bounds `lower` and `upper`, each (n,)."""
    size, lags = len(lower), process.lags
    rows = jnp.arange(size, dtype=jnp.int32)
    length = jnp.asarray(length, jnp.int32)
    present = rows < length
    if process.noisy:
        present &= jnp.isfinite(lower) | jnp.isfinite(upper)
    latent = present & (lower != upper)

    # One sequential pass compiles far faster than a cumulative sum and several running maxima.
    def visit(seen: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        count, run_start, last_latent, block_start = seen
        index, is_latent = row
        block_start = jnp.where(index - last_latent > lags, index, block_start)
        after = [
            count + is_latent,
            jnp.where(is_latent, run_start, index + 1),
            jnp.where(is_latent, index, last_latent),
            block_start,
        ]
        return jnp.stack(after), jnp.stack([count, run_start, block_start])

    seen, marks = lax.scan(visit, jnp.array([0, 0, -lags - 1, 0], jnp.int32), (rows, latent))
    rank, run_start, block_start = marks.T
    run_stop = jnp.zeros_like(rows).at[run_start].max(rows + 1)[run_start]
    return Layout(
        length=length,
        active=(rows >= process.conditioned) & present,
        latent=latent,
        latent_rows=jnp.full_like(rows, size).at[jnp.where(latent, rank, size)].set(rows),
        latent_count=seen[0],
        run_start=run_start,
        run_stop=jnp.minimum(run_stop, length),
        longest_run=jnp.max(jnp.where(latent, rows + 1 - run_start, 0)),
        stretches=jnp.minimum(block_start // (length // STRETCHES + 1), STRETCHES - 1),
    )
