"""A series' lags, and the roots of an autoregression on them. Nothing here needs JAX."""

import numpy as np


def lagged(errors: np.ndarray, order: int) -> np.ndarray:
    """A view with (ξ_t, … ξ_{t−p}) on a new last axis, and zeros before the first row."""
    padded = np.concatenate([np.zeros_like(errors, shape=(*errors.shape[:-1], order)), errors], -1)
    return np.lib.stride_tricks.sliding_window_view(padded, order + 1, axis=-1)[..., ::-1]


def spectral_radius(phi: np.ndarray) -> np.ndarray:
    """The largest modulus of an inverse root, for each row of `phi` (…, p); stationary below 1."""
    finite = np.isfinite(phi).all(axis=-1)
    companions = np.tile(np.eye(phi.shape[-1], k=-1), (*phi.shape[:-1], 1, 1))
    companions[..., :1, :] = np.nan_to_num(phi)[..., None, :]
    return np.where(finite, np.abs(np.linalg.eigvals(companions)).max(-1, initial=0), np.inf)
