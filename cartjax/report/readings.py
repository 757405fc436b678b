"""Each parameter in plain words."""

import re

import numpy as np

from cartjax.analysis.figures import response_name
from cartjax.report.tables import Results
from cartjax.trend.amounts import figures, signed_with_interval, suits_percent

# The natural logarithm of each base.
_BASES = {"log": 1.0, "log10": np.log(10), "log2": np.log(2)}
_OF_ERRORS = {
    "sigma2": "The variance, or for a t the squared scale, of the random variation over time",
    "sigma2.noise": "The variance, or for a t the squared scale, of the measurement noise",
    "bend": "How far the trend departs from a straight line, in scales of the random variation",
    "nu": "The t's degrees of freedom: under 10 means occasional outliers, and over 30 none",
}


def readings(results: Results, alpha: float) -> list[str]:
    model, values = results.model, np.column_stack([results.params, results.conf_int(alpha)])
    columns, found = len(model.exog_names), []
    for place, (name, own) in enumerate(zip(model.param_names, values, strict=True)):
        if place < columns:
            text = _of_covariate(results, name, own, model.exog[:, place])
        else:
            text = _of_errors(results, name, own[0])
        found.append(f"{name}: {text}.")
    return found


def _of_covariate(results: Results, name: str, values: np.ndarray, column: np.ndarray) -> str:
    y, spec = results.model.y, results.model.spec
    base = _BASES.get(y.transform or "")
    response = response_name(y, base is not None)
    if np.nanmin(column) == np.nanmax(column):
        level = np.exp(base * values) if base else values
        amount = _with_interval(level, "", signed=False)
        return f"Where every other term is zero, a typical {response} is {amount}"
    if ":" in name:
        return "How much the effect of one of its terms changes with the other"
    if name.startswith("season("):
        return "One of the sine and cosine terms that together make the seasonal cycle"
    if re.match(r"(bs|cr|poly|river)\(|I\(.*\*\*", name):
        return "One term of a fitted curve, which means little alone"
    step, cause = 1.0, f"With each further unit of {name}"
    if name == "trend()":
        cause = "Each year" if spec and spec.grid.dated else "With each unit of time"
        cause += " along the curve's straight line" * results.model.smooth
    elif logged := re.fullmatch(r"(log|log10|log2)\(([^()]+)\)", name):
        step, cause = np.log(2) / _BASES[logged[1]], f"With each doubling of {logged[2]}"
    elif level_of := re.fullmatch(r"(.+)\[T\.(.+)\]", name):
        cause = f"Where {level_of[1]} is {level_of[2]} and not its first level"
    elif name.startswith("after("):
        cause = "From that time on"
    elif name.endswith("]"):
        cause = "At this level"
    unsure = ", which may be no change" * bool(values[1] <= 0 <= values[2])
    if base and np.isfinite(values).all() and not suits_percent(*(base * step * values)):
        amount = signed_with_interval(base * step * values, None, "", "")
        return f"{cause}, and all else equal, {response} has {amount}{unsure}"
    with np.errstate(over="ignore"):
        change = 100 * np.expm1(base * step * values) if base else step * values
    amount = _with_interval(change, "%" if base else "", signed=True)
    return f"{cause}, and all else equal, {response} differs by {amount}{unsure}"


def _with_interval(values: np.ndarray, unit: str, *, signed: bool) -> str:
    if np.isnan(values).any():
        return figures(values[0], signed=signed)[0] + unit
    centre, lower, upper = figures(*values, signed=signed)
    return f"{centre}{unit} ({lower} to {upper})"


def _of_errors(results: Results, name: str, value: float) -> str:
    if name == "timescale":
        times = results.model.times
        span = figures(value)[0] + (
            " days" if times is not None and times.dtype.kind in "Mm" else ""
        )
        return f"A departure from the regression fades to a third in about {span}"
    if name.startswith("ar.L"):
        earlier = "the row before" if name == "ar.L1" else f"{name[4:]} rows before"
        return f"{value:.2f} of the departure from the regression in {earlier} carries over"
    if name.startswith("ar.S.L"):
        return (
            f"{value:.2f} of the departure in the same season, {name[6:]} rows before, carries over"
        )
    if name.startswith("var("):
        return f"The groups' own {name[4:-1]} varies with an SD of {figures(np.sqrt(value))[0]}"
    return _OF_ERRORS.get(name, "The covariance, across groups, of two of their own coefficients")
