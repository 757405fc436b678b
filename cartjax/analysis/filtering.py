"""The autoregressive filter, for work on the host."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import numpy as np

from cartjax.core.processes.autoregression import Params, filters

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR

_filters = jax.jit(filters, static_argnames="stationary")


def filter_table(model: CensoredAR, theta: Params) -> np.ndarray:
    """The table of `core.autoregression.filters` for the model's kind of start."""
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        return np.asarray(_filters(theta.phi, stationary=model._stationary_start))


def lagged(errors: np.ndarray, order: int) -> np.ndarray:
    """A view with (ξ_t, … ξ_{t−p}) on a new last axis, and zeros before the first row."""
    padded = np.pad(errors, [(0, 0)] * (errors.ndim - 1) + [(order, 0)])
    return np.lib.stride_tricks.sliding_window_view(padded, order + 1, axis=-1)[..., ::-1]
