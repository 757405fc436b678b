"""The table that --imputed writes."""

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import median_and_ends, quantiles
from cartjax.cli.shared.results import Results
from cartjax.data.transforms import TRANSFORMS
from cartjax.models.posterior import Posterior
from cartjax.report.tables import labelled


def imputed_rows(results: Results, alpha: float, seed: int) -> pd.DataFrame:
    """Each row's bounds, its value and interval given all the data, and any smoothed series."""
    y, noise = results.model.y, results.model.noise
    found = quantiles(results._record, median_and_ends(alpha), None, seed, smooth=True)
    (median, low, high), band = found
    imputed = median  # a posterior's nu may be near 1, where there is no mean
    if not isinstance(results, Posterior):
        imputed, band = results.imputed.to_numpy(), np.vstack([results._record.smoothed, band[1:]])
    columns = {
        "kind": y.kinds,
        "lower": np.where(np.isinf(y.lower), np.nan, y.lower),
        "upper": np.where(np.isinf(y.upper), np.nan, y.upper),
        "imputed": imputed,
        "imputed_lower": low,
        "imputed_upper": high,
    }
    if y.transform is not None:
        original = {"original_median": median, "original_lower": low, "original_upper": high}
        columns |= {name: TRANSFORMS[y.transform].inverse(v) for name, v in original.items()}
    if noise:
        names = ("smoothed", "smoothed_lower", "smoothed_upper")
        smoothed = dict(zip(names, band, strict=True))
        columns |= smoothed
        if y.transform is not None:
            inverse = TRANSFORMS[y.transform].inverse
            columns |= {f"original_{name}": inverse(ends) for name, ends in smoothed.items()}
    table = labelled(pd.DataFrame(columns, results.model.index))
    if (groups := results.model.groups) is not None:
        table.insert(0, groups.name, np.asarray(groups), allow_duplicates=True)
    return table
