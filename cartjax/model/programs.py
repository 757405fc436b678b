"""The core's steps, compiled once for each padded shape."""

import jax
import numpy as np

from cartjax.core import engine, posterior, saem, stages, state

_SHAPE = ("order", "stationary")

start = jax.jit(engine.start, static_argnames=_SHAPE)
advance = jax.jit(stages.advance)
begin = jax.jit(state.begin, static_argnames=(*_SHAPE, "chains"))
follow_schedule = jax.jit(saem.follow_schedule)
prepare_sampler = jax.jit(posterior.prepare, static_argnames=("stationary", "chains"))
run_sampler = jax.jit(posterior.run)


def key_for(seed: int, purpose: int = 0) -> np.ndarray:
    """Raw key data for a seed of any size, made on the host so that nothing compiles."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2)


def sweeps_per_call(rows: int) -> int:
    """A fraction of a second's work: the host shows progress, and sees Ctrl-C, between calls."""
    return max(300_000 // rows, 1)
