"""The layout of a study's results: the columns of its two tables, and the record of both."""

from typing import Any, NamedTuple

import pandas as pd

Scenario = dict[str, Any]  # the level of each factor

FIT_KEY = ("scenario", "replicate", "model")
FIT_FACTS = (
    "seed",
    "share_censored",
    "share_missing",
    "converged",
    "status",
    "error",
    "nu_at_bound",
)
# For each parameter, a fit has the columns "estimate.NAME", "se.NAME" and so on.
FIELDS = ("estimate", "se", "mcse", "lower", "upper", "truth")

STATISTICS = ("mean", "median", "bias", "mean_se", "sd", "mse", "coverage")
# A table has these only if they are asked for. A factor may share a name with one.
FURTHER_STATISTICS = ("rmse", "width", "power")
SUMMARY = (
    "parameter",
    "truth",
    "fits",
    "failures",
    "count",
    "intervals",
    *(f"{statistic}{suffix}" for statistic in STATISTICS for suffix in ("", "_mcse")),
)
FURTHER = tuple(f"{name}{suffix}" for name in FURTHER_STATISTICS for suffix in ("", "_mcse"))
RESERVED = frozenset((*FIT_KEY, *FIT_FACTS, *SUMMARY))


class StudyRecord(NamedTuple):
    """What the tables and figures of a study are made from."""

    axes: list[list[Scenario]]  # the settings along each axis of the grid
    scenarios: list[Scenario]
    parameters: list[str]  # with the measures, in the order shown
    replicates: pd.DataFrame  # a row for each fit
    summary: pd.DataFrame  # a row for each scenario, model and parameter, without the factors
