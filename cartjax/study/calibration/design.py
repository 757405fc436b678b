"""The scenarios, their series and the methods that are compared."""

import math

import numpy as np
import pandas as pd

from cartjax.models.simulation import censor, simulate
from cartjax.study.calibration.baselines import half_limit, seasonal_kendall
from cartjax.study.designs.design import Baseline, Design, Sample
from cartjax.study.designs.grid import Scenario

NAME = "calibration"

_FACTORS = ("n", "phi", "noise", "spacing")
_SCENARIOS = (
    (16, 0.3, "no", "even"),
    (16, 0.6, "yes", "uneven"),
    (36, 0.5, "no", "uneven"),
    (36, 0.9, "yes", "even"),
    (60, 0.8, "no", "even"),
    (60, 0.6, "yes", "uneven"),
    (60, 0.3, "yes", "even"),
    (120, 0.9, "yes", "even"),
    (120, 0.6, "no", "uneven"),
    (240, 0.8, "yes", "uneven"),
)
_NU = 4.0
_CENSORED = 0.3


def memory(scenario: Scenario) -> float:
    """The months across which the process's correlation falls to 1/e."""
    return -1 / math.log(scenario["phi"])


def generate(scenario: Scenario, rng: np.random.Generator) -> Sample:
    """Logs of concentrations with no trend and an SD of 1, at times in months."""
    n, noisy = scenario["n"], scenario["noise"] == "yes"
    gaps = np.ones(n - 1) if scenario["spacing"] == "even" else rng.standard_exponential(n - 1)
    times = np.append(0, np.cumsum(gaps))
    exog = pd.DataFrame({"const": 1.0, "trend": times / times[-1]})
    # The t part has variance ν/(ν−2) of its squared scale, and a normal process adds one more.
    sigma2 = 1 / (_NU / (_NU - 2) + noisy)
    noise, timescale = sigma2 * noisy, memory(scenario)
    values = simulate(
        exog.to_numpy(),
        [0, 0],
        None,
        sigma2,
        _NU,
        rng,
        times=times,
        timescale=timescale,
        noise=noise,
    )
    truth = {"const": 0.0, "trend": 0.0, "timescale": timescale, "sigma2": sigma2, "nu": _NU}
    # The series' own quantile: one limit for all would hide nearly all of some persistent series.
    y = censor(values, lower=np.quantile(values, _CENSORED))
    return Sample(y, exog, truth=truth | {"sigma2.noise": noise}, times=times)


DESIGN = Design(
    generate=generate,
    grid={"series": dict(zip(_FACTORS, zip(*_SCENARIOS, strict=True), strict=True))},
    models={
        "fit": {},
        "sample": {"method": "posterior", "noise": True},
        "half-limit": Baseline(half_limit),
        "kendall": Baseline(seasonal_kendall),
    },
    replications=1000,
)
