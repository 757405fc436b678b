"""Gradients and profile intervals of every reference case, against its exact likelihood.

    python -m benchmarks.surface [NAME ...]

Both are in standard errors: a gradient's error is multiplied by one, and an end's is divided by it.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from cartjax.core.densities import NU_RANGE
from tests.exact.likelihood import Likelihood, fine_enough
from tests.reference import (
    EASY,
    HARD,
    OWN_TIMES_OR_NOISE,
    PANELS,
    case_model,
    case_options,
    load_case,
)


def slopes(function: Callable, params: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By central differences."""
    rises = [function(params + step) - function(params - step) for step in np.diag(steps)]
    return np.array(rises) / steps / 2


def _loglike_of(case: dict) -> Callable:
    options = case_options(case)
    if "groups" in options:
        options["groups"] = np.unique(options["groups"], return_inverse=True)[1]
    data = {name: case[name] for name in ("lower", "upper", "exog")}
    return partial(cj.core.loglike, **data, **options)


def gradient_misses(case: dict, exact: Likelihood) -> np.ndarray:
    """The largest error of the gradient, and that of the value: at the maximum, and with each
    parameter in turn a standard error higher, where that stays in its range."""
    ours = jax.jit(jax.value_and_grad(_loglike_of(case), argnums=1))
    points = [case["params"], *(case["params"] + np.diag(case["bse"]))]
    found = []
    for seed, point in enumerate(points):
        value, gradient = ours(jax.random.key(seed), point)
        if np.isfinite(value) or not seed:
            gap = gradient - slopes(exact, point, case["bse"] / 1000)
            found.append([np.abs(gap * case["bse"]).max(), value - exact(point)])
    return np.abs(found)


def _without_noise(exact: Likelihood) -> Callable:
    """The likelihood where the noise has vanished, and so is too narrow for any grid."""
    quiet = Likelihood(exact.case | {"noise": False, "dist": "normal"}, exact.fineness)
    return lambda params: quiet(params[~np.isin(exact.kinds, ["noise", "nu"])])


def profile_misses(case: dict, exact: Likelihood) -> np.ndarray:
    """(k, 2) how far each end is from the exact one; NaN for an end of zero or infinity."""
    model, top = case_model(case), exact(case["params"])
    ends = model.fit().conf_int(method="profile")
    misses = np.full(ends.shape, np.nan)
    for (place, side), end in np.ndenumerate(ends):
        if not np.isfinite(end) or end == 0:
            continue
        held = model.fit(fixed={ends.index[place]: end})
        params, cov = held.params.to_numpy(), held.cov_params().fillna(0).to_numpy()
        there = _without_noise(exact) if "sigma2.noise" in held.at_bound else exact
        gradient = slopes(there, params, np.minimum(case["bse"], np.abs(params) + 1e-9) / 1000)
        # One Newton step tells how far below the exact maximum over the others this fit is.
        value = there(params) + gradient @ cov @ gradient / 2
        # By the envelope theorem, the profile's slope is the likelihood's own.
        excess = top - value - stats.chi2.ppf(0.95, 1) / 2
        # An end at the edge of ν's range is exact if that value is not rejected.
        excess = max(excess, 0) if end in NU_RANGE else excess
        misses[place, side] = excess / (gradient[place] * case["bse"][place])
    return np.abs(misses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every = [*EASY, *HARD, *OWN_TIMES_OR_NOISE, *PANELS]
    parser.add_argument("names", nargs="*", metavar="NAME", default=every)
    names = parser.parse_args().names
    cj.enable_cache()
    jax.config.update("jax_enable_x64", True)
    for name in names:
        try:
            case = load_case(name)
        except pytest.skip.Exception as absent:
            print(f"{name}: {absent}")
            continue
        exact = fine_enough(case, case["params"])
        gradient, value = gradient_misses(case, exact).max(axis=0)
        with warnings.catch_warnings(record=True, action="always") as raised:
            ends = profile_misses(case, exact)
        warned = sum("profile" in str(warning.message) for warning in raised)
        print(
            f"{name}: gradient {gradient:.3f}, value {value:.3f}; profile {np.nanmax(ends):.3f} "
            f"over {np.isfinite(ends).sum()} of {ends.size} ends" + ", with a warning" * warned,
            flush=True,
        )


if __name__ == "__main__":
    main()
