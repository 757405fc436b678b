"""Which rows are latent, and how they fall into runs and independent blocks."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

GROUPS = 32


class Layout(NamedTuple):
    length: Array  # (); rows from here on are padding
    active: Array  # (n,) bool: the row's innovation is in the likelihood
    latent_rows: Array  # (n,) the latent rows in order, then n
    latent_count: Array  # ()
    run_start: Array  # (n,) first row of the latent run that holds the row, or ends just before it
    run_stop: Array  # (n,) one past the observed row that closes that run
    longest_run: Array  # ()
    groups: Array  # (n,) in [0, GROUPS): innovations of different groups share no latent row


def lay_out(latent: Array, length: Array, order: int, first_active: int) -> Layout:
    size = latent.shape[0]
    rows = jnp.arange(size, dtype=jnp.int32)
    length = jnp.asarray(length, jnp.int32)
    latent = latent & (rows < length)

    # One sequential pass compiles far faster than a cumulative sum and several running maxima.
    def visit(seen: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        count, run_start, last_latent, block_start = seen
        index, is_latent = row
        block_start = jnp.where(index - last_latent > order, index, block_start)
        after = [
            count + is_latent,
            jnp.where(is_latent, run_start, index + 1),
            jnp.where(is_latent, index, last_latent),
            block_start,
        ]
        return jnp.stack(after), jnp.stack([count, run_start, block_start])

    seen, marks = lax.scan(visit, jnp.array([0, 0, -order - 1, 0], jnp.int32), (rows, latent))
    rank, run_start, block_start = marks.T
    run_stop = jnp.zeros_like(rows).at[run_start].max(rows + 1)[run_start]
    return Layout(
        length=length,
        active=(rows >= first_active) & (rows < length),
        latent_rows=jnp.full_like(rows, size).at[jnp.where(latent, rank, size)].set(rows),
        latent_count=seen[0],
        run_start=run_start,
        run_stop=jnp.minimum(run_stop, length),
        longest_run=jnp.max(jnp.where(latent, rows + 1 - run_start, 0)),
        groups=jnp.minimum(block_start // (length // GROUPS + 1), GROUPS - 1),
    )
