"""The way from a fit to TensorFlow Probability, which is optional and slow to import."""

from __future__ import annotations

from typing import Any

import numpy as np

from cartjax.analysis.filtering import filter_table
from cartjax.analysis.record import FitRecord
from cartjax.data.rows import name_rows


def to_tfp(fit: FitRecord) -> Any:
    model, params = fit.model, fit.params
    if (unknown := np.isnan(model.exog).any(axis=1)).any():
        raise ValueError(
            f"A complete series needs every covariate, but they are unknown at "
            f"{name_rows(model.index, unknown)}. Fill them in and fit again."
        )
    try:
        from cartjax.interop.tfp_series import ARRegression
    # Release 0.25.0 is found, but fails on an attribute that JAX has removed.
    except (ImportError, AttributeError) as error:
        raise ImportError(
            "to_tfp needs the nightly build of TensorFlow Probability. Install it with "
            f'pip install "cartjax[tfp]", or pip install tfp-nightly. ({error})'
        ) from error
    return ARRegression(
        loc=model.exog @ params.beta,
        taps=filter_table(model, params) / np.sqrt(params.sigma2),
        first_rows=model.y.lower[: model.first_row],
        df=None if np.isinf(params.nu) else params.nu,
    )
