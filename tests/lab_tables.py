"""Simulated laboratory tables, clean and with known faults, on which the guards are measured."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd

from cartjax.cli import _build_parser
from cartjax.cli.trend import pipeline_for
from cartjax.data.formula.model_frame import build_design

# The codes of a censored and of a measured value.
CODES = [
    ("N", "Y"),
    ("Y", "N"),
    (0, 1),
    (1, 0),
    (False, True),
    (True, False),
    (10, 1),
    (2, 1),
    ("K", ""),
    ("alle määritysrajan", "mitattu"),
    ("検出下限未満", "定量"),
    ("value < quantitation limit", "value in working range"),
]
NAMES = ["status", "k", "tulos", "kod", "outcome", "判定"]
FAULTS = ["marked", "marked blank", "marked above", "at limit", "halved", "blank", "piles"]


def warnings_of(table, formula="c ~ 1", **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        build_design(formula, table, **{"time": "date", "ties": True, "decimal": "."} | options)
    return [str(each.message) for each in caught]


def _series(rng, rows):
    """A table of dates and harmless labels, and a positive series with a trend, step and season."""
    days = np.cumsum(rng.integers(1, 2 + 8000 // rows, rows))
    dates = pd.Timestamp("1995-01-01") + pd.to_timedelta(days, "D")
    time, memory, errors = days / days[-1], rng.choice([0, 0.4, 0.8]), rng.normal(size=rows)
    for row in range(1, rows):
        errors[row] = memory * errors[row - 1] + np.sqrt(1 - memory**2) * errors[row]
    later = time > rng.uniform(0.2, 0.8)
    logs = rng.uniform(0.2, 1.2) * errors + rng.choice([0, 1]) * rng.normal() * (time - 0.5)
    logs += rng.choice([0, 0, 0.7]) * rng.normal() * later
    logs += rng.choice([0, 0.3, 1]) * np.sin(2 * np.pi * days / 365.25)
    table = {
        "date": dates,
        "season": np.take(["Winter", "Frühling", "Sommer", "Herbst"], dates.quarter - 1),
        "team": rng.choice(["Ann", "Bo", "Cy"], rows),
        "method": np.where(later, "ICP-MS", "AAS"),
        "rain": np.where(rng.random(rows) < 0.2, "Y", "N"),
        "storm": (logs + rng.normal(0, 0.3, rows) > 0.8).astype(int),
        "depth": rng.choice([0.5, 1, 2], rows),
    }
    return pd.DataFrame(table), np.exp(logs + rng.uniform(-1, 3)), later


def _rounded(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def _size(rng):
    return int(np.exp(rng.uniform(np.log(20), np.log(5000 if rng.random() < 0.15 else 300))))


def clean_table(seed):
    rng = np.random.default_rng(seed)
    table, values, later = _series(rng, rows := _size(rng))
    step = 10.0 ** np.floor(np.log10(np.median(values)) - rng.integers(0, 3))
    stepped = np.maximum(np.round(values / step), 1) * step
    kind = rng.choice(["digits", "steps", "counts", "finer later", "marked"])
    if kind == "counts":
        table["c"] = rng.poisson(values).astype(float)
    elif kind == "finer later":
        table["c"] = np.where(later, values.round(4), stepped)
    else:
        table["c"] = stepped if kind == "steps" else _rounded(values, rng.integers(2, 5))
    table["rl"] = _rounded([values.min() / 10], 1)[0] * np.where(later, 0.5, 1)
    if kind == "marked":
        table["rl"] = limits = _limits(rng, values)
        table["c"] = np.where(table["c"] < limits, "<" + table["rl"].astype(str), table["c"])
    table.loc[rng.random(rows) < rng.choice([0, 0.05, 0.3]), "c"] = np.nan
    return table


def _limits(rng, values, eras=None):
    """Limits that fall, with 10% to 80% of the values below them."""
    eras = eras or rng.integers(1, 5)
    falls = np.cumprod(rng.choice([0.4, 0.5, 0.7], eras))[
        np.arange(len(values)) * eras // len(values)
    ]
    return _rounded(falls * np.quantile(values / falls, rng.uniform(0.1, 0.8)), 2)


def faulty_table(seed, fault):
    """A table with one of `FAULTS`; the column that shows it, if any; and the censored rows."""
    rng = np.random.default_rng(seed)
    table, values, _ = _series(rng, _size(rng))
    limits = _limits(rng, values, rng.integers(2, 5) if fault == "piles" else None)
    censored = values > limits if fault == "marked above" else values < limits
    written = {"marked blank": np.nan, "blank": np.nan, "halved": limits / 2}.get(fault, limits)
    table["c"] = np.where(censored, written, _rounded(values, rng.integers(2, 5)))
    name = None
    if fault.startswith("marked"):
        name, codes = rng.choice(NAMES), CODES[rng.integers(len(CODES) - ("above" in fault))]
        table[name] = np.where(censored, *codes)
    elif fault != "piles":
        table[name := rng.choice(["lod", "RL", "Nachweisgrenze", "detection_limit"])] = limits
    return table, name and str(name), censored


def command_reading(path, *flags):
    """The one series that `cartjax trend` reads from a file, with no fit."""
    argv = ["trend", str(path), *flags]
    pipeline = pipeline_for(_build_parser(argv).parse_args(argv))
    pipeline.read()
    return pipeline.series[0]


def advised_flags(warning):
    """The flags that a warning spells out, as a shell would read them, less any placeholders."""
    found = re.findall(r"(--linear)|(--[a-z]+) ((?:'[^']*'|\"[^\"]*\")+|[^\s']*[^\s.,;'])", warning)
    pairs = [shlex.split(" ".join(parts)) for parts in found]
    return [word for pair in pairs if pair[-1] not in ("COLUMN", "NUMBER") for word in pair]


def followed(table, folder, *flags, column="c"):
    """A table's one warning, and its series once the advice is typed, which must then be quiet."""
    pd.DataFrame(table).to_csv(path := folder / "lab.csv", index=False)
    given = [column, "--time", "date", "--decimal", ".", *flags]
    (warning,) = command_reading(path, *given).warnings
    series = command_reading(path, *given, *advised_flags(warning))
    assert (series.warnings, series.reason) == ([], None), warning
    return warning, series.frame.y
