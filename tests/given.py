"""Results at given parameters, for testing what comes after a fit without running one."""

import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.inference.fit import Estimate
from tests.reference import case_options, load_case


def results_at(model, params, bse=None):
    params = np.asarray(params, float)
    bse = np.full(len(params), 0.05) if bse is None else np.asarray(bse, float)
    estimate = Estimate(
        params=params,
        cov=np.diag(bse**2),
        mcse=0.01 * bse,
        status=cj.Status.CONVERGED,
        at_bound=(),
        sweeps=30,
        trace=params + np.outer([2.0, 0.5, 0.0], bse),
        trace_sweeps=np.array([10, 20, 30]),
        seed=0,
        tol=0.05,
    )
    return cj.CensoredARResults(model, estimate)


def case_results(name, *, index=None, rows=None, exog=None, **options):
    """A reference case at its exact estimate. `rows` and `exog` map positions to new bounds and
    new covariates."""
    case = load_case(name)
    lower, upper, design = case["lower"].copy(), case["upper"].copy(), case["exog"].copy()
    for row, bounds in (rows or {}).items():
        lower[row], upper[row] = bounds
    for row, values in (exog or {}).items():
        design[row] = values
    y = cj.Censored(lower, upper, index=index, transform=options.pop("transform", None))
    frame = pd.DataFrame(design, index).add_prefix("x")
    options = case_options(case) | options
    model = cj.CensoredAR(y, frame, **options)
    size = len(model.param_names)
    return results_at(model, case["params"][:size], case["bse"][:size])


def parts_of(results):
    """β, φ, σ² and ν of the paper's model."""
    beta, process, nu = results._record.params
    return beta, process[:-1], process[-1], nu
