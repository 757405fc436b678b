"""Read a design from a TOML file."""

import codecs
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from cartjax.data.arguments import choice, count
from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion
from cartjax.study import bends, calibration, paper
from cartjax.study.designs import factorial
from cartjax.study.designs.design import Design
from cartjax.study.designs.generator import MEASURES, generator_for

VERSION = 1

_MOST_BYTES = 1_000_000
_OPTIONS = ("replications", "seed", "tol", "common_random_numbers")
_TABLES = ("data", "grid", "models")
_KEYS = ("version", *_OPTIONS, "measures", *_TABLES)
_IN_PYTHON = {study.NAME: study for study in (calibration, bends)}


def read_design(source: str | PathLike[str]) -> Design:
    """The design in a TOML file, or the built-in "paper-1", "paper-2", "calibration" or "bends".

    Parameters
    ----------
    source : the path of the file, or the name of a built-in study

    Keys above the first table
    --------------------------
    replications, seed, tol : as for `Design`; by default 300, 0 and 0.1. A design may have 10,000
        scenarios and 10 million fits.
    common_random_numbers : true, or a list of factors, as for `Design`
    measures : a list of "variance": νσ²/(ν−2), or with noise σ² plus the variance of the noise; and
        "detected": whether the largest value has the smallest weight
    version : 1, the format of the file

    Settings under [data] or [grid]
    -------------------------------
    n : rows, up to 1,000,000; required
    beta : the constant, then a coefficient for each covariate; required
    covariates : each "normal", "uniform", "binary" or "trend" (0 to 1), drawn afresh for each
        sample and named x1, x2, …
    phi, sigma2, nu : the errors; by default independent, of squared scale 1, and normal
    seasonal, seasonal_phi : the period and the coefficient of a seasonal autoregression
    timescale : in place of `phi`: continuous time, in which the correlation falls to 1/e over this
        many mean gaps. `sigma2` is then the squared scale of the process itself, and "trend"
        follows the times. A model that ignores the times has no true `ar.L1`, and its `sigma2`
        estimates the innovations' scale instead.
    gaps : with `timescale`, the gaps between rows, of mean 1: "exponential", the default, "uniform"
        (0.5 to 1.5) or "even"
    ties : with `timescale` and `noise`, the probability that a row has the time of the one before
    noise : the squared scale of measurement noise, which then has the t tails of `nu`
    groups, random : a panel of this many groups of `n` rows, and the between-group variances of the
        first coefficients of `beta`
    outlier : raise the largest value by this many standard deviations of the series
    left, right : censoring limits
    missing : the probability that a row is missing
    keep_first : rows at the start that are never censored or missing

    Keys under [models.NAME]
    ------------------------
    order, seasonal, dist, nu, initial, noise, smooth, times, groups, method, ess : as for the
        `models` of `Design`

    Examples
    --------
    >>> design = cj.study.read_design("paper-1")
    >>> len(design.scenarios), design.replications
    (12, 300)
    """
    if isinstance(source, str) and source in _IN_PYTHON:
        return _IN_PYTHON[source].DESIGN
    built_in = source in paper.STUDIES
    path = paper.HOME / f"{source}.toml" if built_in else Path(source).expanduser()
    if not path.exists() and path.suffix != ".toml":
        studies = ", ".join([*paper.STUDIES, *_IN_PYTHON])
        raise InputError(f"{source} is neither a file nor a built-in study ({studies})")
    try:
        return _design(tomllib.loads(_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        raise InputError(f"a design is at most {_MOST_BYTES:,} bytes; is this a data file?")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    # A design pasted from a web page or a word processor may hold no-break spaces.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def _design(document: dict[str, Any]) -> Design:
    if count("version", document.get("version", VERSION)) > VERSION:
        raise InputError(
            f"the design has version {document['version']}, and this release reads {VERSION}; "
            "upgrade cartjax"
        )
    for key in document:
        if key not in _KEYS:
            raise InputError(f"there is no key {quote(key)}. {suggestion(key, _KEYS, 'keys')}")
    data, grid, models = (_table(document, name) for name in _TABLES)
    measures = document.get("measures", [])
    if not isinstance(measures, list):
        raise InputError(f"measures must be a list in brackets, got {measures!r}")

    scenarios = factorial.scenarios(factorial.axes(grid))
    for factor in scenarios[0]:
        if factor in data:
            raise InputError(f"{factor} is under both [data] and [grid]; keep one")
    generator = generator_for(data, models)
    for scenario in scenarios:
        generator.check(scenario)
    return Design(
        generate=generator,
        models=models,
        grid=grid,
        measures={choice("each of measures", name, MEASURES): MEASURES[name] for name in measures},
        **{name: document[name] for name in _OPTIONS if name in document},
    )


def _table(document: dict[str, Any], name: str) -> dict[str, Any]:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, begun with single brackets, got {table!r}")
    for key in (*_OPTIONS, "measures"):
        if key in table:
            raise InputError(f"{key} is under [{name}]; move it above the first [table]")
    return _with_none(table)


def _with_none(value: Any) -> Any:
    """TOML has no null, so a design says "none"."""
    if isinstance(value, dict):
        return {key: _with_none(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_none(item) for item in value]
    return None if isinstance(value, str) and value.lower() == "none" else value
