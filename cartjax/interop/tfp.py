"""The way from a fit to TensorFlow Probability, which is optional and slow to import."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cartjax.data.cells import name_rows
from cartjax.data.censored import as_censored
from cartjax.exceptions import InputError
from cartjax.inference.fit import FitRecord
from cartjax.specification.form import state_space


def to_tfp(fit: FitRecord) -> Any:
    model, params = fit.model, fit.params
    if (unknown := np.isnan(model.exog).any(axis=1)).any():
        raise InputError(
            f"A complete series needs every covariate, but they are unknown at "
            f"{name_rows(model.index, unknown)}. Fill them in and fit again."
        )
    try:
        from cartjax.interop import tfp_series
    # Release 0.25.0 is found, but fails on an attribute that JAX has removed.
    except (ImportError, AttributeError) as error:
        raise ImportError(
            "to_tfp needs the nightly build of TensorFlow Probability. Install it with "
            f'pip install "cartjax[tfp]", or pip install tfp-nightly. ({error})'
        ) from error
    # With every row observed, and no two alike, none is left out of the series.
    whole = replace(model, y=as_censored(np.arange(len(model.y))))
    if not whole.process.noisy and not whole.fitted_clock.gaps.all():
        raise InputError(
            "Without noise, rows at one time are one value, and the series has no density. Remove "
            "the repeated or missing row at that time, and fit again."
        )
    *arrays, noise = state_space(whole, params)[0]
    first_rows, df = model.y.lower[: model.first_row], None if np.isinf(params.nu) else params.nu
    layout = fit.regression, whole.rows.taken
    return tfp_series.StateSpaceRegression(*layout, *arrays, first_rows, noise, df)  # type: ignore[call-arg]
