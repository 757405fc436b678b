"""The study of trends that bend: how often a bend is found, and whether a recent change is held."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cartjax.models.simulation import censor, simulate
from cartjax.study.designs.design import Design, Sample
from cartjax.study.results import StudyResults
from cartjax.study.schema import Scenario
from cartjax.study.summaries import text_tables
from cartjax.study.summaries.performance import mean_of

NAME = "bends"
# Over a record that runs from 0 to 1, in scales of the process and its noise together.
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "flat": lambda t: 0 * t,
    "straight": lambda t: 2.5 * t,
    "hump": lambda t: 2.5 * np.sin(np.pi * t),
    "late turn": lambda t: 2.5 * np.maximum(t - 0.7, 0) / 0.3,
    "two waves": lambda t: 2.5 * np.sin(2 * np.pi * t) ** 2,
    "sharp reversal": lambda t: 2.5 * (1 - np.abs(t - 0.75) / 0.75),
}
_ROWS, _CENSORED, _NU = 150, 0.3, 4.0
_TIMESCALE, _NOISE_SHARE = 2.0, 0.5  # the first is in mean gaps
_LAST_QUARTER = np.array([0.75, 1.0])
_HEADINGS = {
    "bends": "said to bend %",
    "held": "last quarter's change held %",
    "clear": "that change clear %",
}
_NOTE = (
    f"Each series has {_ROWS} rows at exponential gaps, with its lowest {_CENSORED:.0%} censored. "
    f"Its errors are a normal process with a timescale of {_TIMESCALE:g} mean gaps, plus "
    f"t({_NU:g}) noise of the same scale. A shape's height is 2.5 times the scale of the two "
    "together. 'held' is by the 95% interval. The figures are over the series that converged, and "
    "Monte Carlo errors are in parentheses."
)


def generate(scenario: Scenario, rng: np.random.Generator) -> Sample:
    times = np.append(0, np.cumsum(rng.standard_exponential(_ROWS - 1)))
    shape, exog = (
        SHAPES[scenario["shape"]],
        pd.DataFrame({"const": 1.0, "trend": times / times[-1]}),
    )
    process: dict[str, Any] = {"times": times, "timescale": _TIMESCALE, "noise": _NOISE_SHARE}
    errors = simulate(exog.to_numpy(), [0, 0], None, 1 - _NOISE_SHARE, _NU, rng, **process)
    values = shape(times / times[-1]) + errors
    truth = {"change": float(np.diff(shape(_LAST_QUARTER))[0])}
    return Sample(
        censor(values, lower=np.quantile(values, _CENSORED)), exog, truth=truth, times=times
    )


def _last_quarter(posterior: Any, sample: Sample) -> np.ndarray:
    """The median of the curve's change, and the ends of its 95% interval."""
    departures = posterior.departures(_LAST_QUARTER * sample.times[-1])
    draws = posterior.draws["trend"].to_numpy() * np.ptp(_LAST_QUARTER) + np.diff(departures)[:, 0]
    return np.quantile(draws, [0.5, 0.025, 0.975])


def bends(posterior: Any, sample: Sample) -> float:
    return float(posterior.bends)


def change(posterior: Any, sample: Sample) -> float:
    return _last_quarter(posterior, sample)[0]


def held(posterior: Any, sample: Sample) -> float:
    _, lower, upper = _last_quarter(posterior, sample)
    return float(lower <= sample.truth["change"] <= upper)


def clear(posterior: Any, sample: Sample) -> float:
    _, lower, upper = _last_quarter(posterior, sample)
    return float(lower > 0 or upper < 0)


DESIGN = Design(
    generate=generate,
    grid={"shape": list(SHAPES)},
    models={"curve": {"method": "posterior", "smooth": True}},
    measures={measure.__name__: measure for measure in (bends, change, held, clear)},
    replications=500,
)


def markdown(results: StudyResults) -> str:
    cells = [["shape", "series", "converged", *_HEADINGS.values()]]
    for scenario, fits in results.replicates.groupby("scenario"):
        shares = (mean_of(fits[f"estimate.{name}"].to_numpy(float)) for name in _HEADINGS)
        counts = str(len(fits)), str(fits["converged"].sum())
        texts = (text_tables.number(100 * share, 1, 100 * error) for share, error in shares)
        cells.append([results.scenarios[scenario]["shape"], *counts, *texts])
    return f"{text_tables.markdown(cells)}\n{textwrap.fill(_NOTE, 100)}\n"
