"""The core leaves out the same repeated rows as the model does."""

import jax
import numpy as np
import pytest

import cartjax as cj
from cartjax.core.arguments import data_from, is_missing


@pytest.mark.filterwarnings("ignore:The sample at")
@pytest.mark.parametrize("grouped", [False, True])
def test_a_repeat_is_left_out_wherever_it_stands(grouped):
    @jax.jit
    def arranged(y, exog, times, groups, exog_re):
        form = {"order": 1, "dist": "normal", "nu": None, "initial": "stationary", "noise": True}
        rows = {"times": times, "groups": groups, "exog_re": exog_re}
        data = data_from(jax.random.key(0), y, y, exog, **form, **rows)
        return data.exog, data.lower, ~is_missing(data)

    rng = np.random.default_rng(0)
    for _ in range(5):
        # With so few levels, many rows tie in all but one column, and many in every one.
        y, flow, times, groups, slope = (rng.integers(n, size=80) * 1.0 for n in (2, 2, 3, 3, 2))
        exog = np.column_stack([np.ones(80), flow])
        panel = {"groups": groups, "exog_re": slope[:, None] + 1}
        panel = panel if grouped else dict.fromkeys(panel)
        model = cj.CensoredAR(y, exog, times=times, noise=True, dist="normal", **panel)
        series = model._specification.series
        design, lower, used = map(np.asarray, arranged(y, exog, times, **panel))
        assert used.sum() == model.nobs < 80
        kept = zip(design[used, 1], lower[used], strict=True)
        assert sorted(kept) == sorted(zip(series.exog[:, 1], series.y.lower, strict=True))
