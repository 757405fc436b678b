"""From a design to a LaTeX table: cartjax beside two common ways with non-detects."""

import numpy as np

import cartjax as cj
from cartjax import study


def generate(scenario, rng):
    exog = np.column_stack([np.ones(100), np.linspace(0, 1, 100)])
    logs = cj.simulate(exog, [0.0, scenario["slope"]], [0.4], 0.5, seed=rng)
    y = cj.censor(logs, lower=scenario["limit"])
    return study.Sample(y, exog, truth={"x1": scenario["slope"]})


def least_squares(x, y):
    (slope, _), cov = np.polyfit(x, y, 1, cov=True)
    return {"x1": (slope, cov[0, 0] ** 0.5)}


def half_the_limit(sample):
    return least_squares(sample.exog[:, 1], sample.y.upper - np.log(2) * ~sample.y.observed)


def detected_only(sample):
    return least_squares(sample.exog[sample.y.observed, 1], sample.y.upper[sample.y.observed])


models = {
    "cartjax": {"dist": "normal", "initial": "stationary"},
    "half the limit": study.Estimator(half_the_limit),
    "detected only": study.Estimator(detected_only),
}
grid = {"slope": [0.0, 1.0], "limit": [-0.5, 0.5]}
design = study.Design(generate=generate, grid=grid, models=models, replications=200)
results = study.run(design, "out/study-table")
statistics = ["bias", "rmse", "coverage", "power"]
print(results.to_latex(statistics=statistics, parameters=["x1"], side_by_side=True))
