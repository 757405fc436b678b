"""The demo's simulated river, and the usual shortcut."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import generator
from cartjax.models.simulation import simulate

YEARS = 15
LIMITS = (0.2, 0.1, 0.02)  # a typical value is 0.05
_SAMPLES = 150


def simulate_river(seed: int) -> pd.DataFrame:
    """As a laboratory would report it: text, with "<limit" for a non-detect."""
    rng = generator(seed)
    days = np.sort(rng.choice(365 * YEARS, _SAMPLES, replace=False))
    log_flow = 0.6 * np.sin(2 * np.pi * days / 365.25) + 0.6 * rng.standard_normal(_SAMPLES)
    exog = np.column_stack([np.ones(_SAMPLES), log_flow])
    errors: dict[str, Any] = {"timescale": 60, "noise": 0.1}
    values = np.exp(simulate(exog, [np.log(0.05), 0.6], None, 0.1, 4, rng, times=days, **errors))
    limits = np.take(LIMITS, days * len(LIMITS) // (365 * YEARS))
    cells = [f"<{low}" if v < low else f"{v:.4f}" for v, low in zip(values, limits, strict=True)]
    dates = np.datetime64("2008-01-01") + days
    return pd.DataFrame(
        {"date": dates, "phosphorus": cells, "flow": (20 * np.exp(log_flow)).round(1)}
    )


def half_the_limit(samples: pd.DataFrame) -> tuple[float, float, float]:
    """The percent a year and its 95% interval, by least squares on the same terms."""
    from scipy.special import stdtrit

    cells = samples["phosphorus"]
    values = np.log(cells.str.lstrip("<").astype(float) / (1 + cells.str.startswith("<")))
    years = (samples["date"] - samples["date"].min()).dt.days / 365.25
    waves = np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)
    exog = np.column_stack([years, np.ones(len(years)), *waves, np.log(samples["flow"])])
    (slope, *_), (squares,), *_ = np.linalg.lstsq(exog, values)
    free = len(exog) - exog.shape[1]
    reach = stdtrit(free, 0.975) * np.sqrt(squares / free * np.linalg.inv(exog.T @ exog)[0, 0])
    centre, lower, upper = 100 * np.expm1([slope, slope - reach, slope + reach])
    return centre, lower, upper
