"""Whether an autoregression is stationary."""

import numpy as np


def spectral_radius(phi: np.ndarray) -> np.ndarray:
    """The largest modulus of an inverse root, for each row of `phi` (…, p); stationary below 1."""
    finite = np.isfinite(phi).all(axis=-1)
    companions = np.tile(np.eye(phi.shape[-1], k=-1), (*phi.shape[:-1], 1, 1))
    companions[..., :1, :] = np.nan_to_num(phi)[..., None, :]
    return np.where(finite, np.abs(np.linalg.eigvals(companions)).max(-1, initial=0), np.inf)
