"""Other ways to fit the conditional t model, to time cartjax against.

Each module has `fit(lower, upper, exog, order, *, seed=0)`, which returns β, φ, σ² and ν.
"""

import numpy as np


def limits_as_values(lower, upper):
    """The usual shortcut: a limit stands for its value, and an interval for its midpoint."""
    ends = np.stack([lower, upper])
    finite = np.isfinite(ends)
    with np.errstate(invalid="ignore"):
        return np.where(finite, ends, 0).sum(axis=0) / finite.sum(axis=0)


def completed(lower, upper):
    """A series inside the bounds for a sampler to start from, with missing rows at the mean."""
    values = limits_as_values(lower, upper)
    return np.where(np.isnan(values), np.nanmean(values), values)


def lagged(series, order):
    """Rows `order` onward, with lags 1 … `order` on a new second axis."""
    return series[np.arange(order, len(series))[:, None] - np.arange(1, order + 1)]


def require_observed_start(lower, upper, order):
    if (lower[:order] != upper[:order]).any():
        raise ValueError(f"the conditional model needs the first {order} rows to be observed")
