"""Describe a design, so that a study is never resumed in the folder of a different one.

Functions cannot be compared, so they are identified by their output: the description holds
checksums of the first few replicates of each scenario, as each model sees them.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cartjax import __version__
from cartjax.data.censored import as_censored
from cartjax.exceptions import InputError
from cartjax.messages import quote
from cartjax.study.designs import factorial
from cartjax.study.designs.design import (
    Baseline,
    Design,
    Measure,
    Sample,
    build_model,
    shared_factors,
)
from cartjax.study.designs.estimators import Estimator
from cartjax.study.designs.generator import MEASURES, Generator, generator_for
from cartjax.study.work.fingerprint import fingerprint

# Older folders identify their measures by bytecode. This entry is compared, but no longer stored.
LEGACY_MEASURES = "measures by bytecode"
PROBED_REPLICATES = 3
_SHARED = "common_random_numbers"


def describe(design: Design) -> dict[str, Any]:
    """Everything that determines a replicate's result, as JSON. `replications` is no part of it."""
    _check_options(design)
    checksums = [_checksums(design, scenario) for scenario in range(len(design.scenarios))]
    if not _same_numbers(checksums[0], _checksums(design, 0)):
        raise InputError(
            "generate gave different data for the same seed; draw every random number from its "
            "rng argument, as in cartjax.simulate(..., seed=rng)"
        )
    description = {
        "release": __version__,
        "seed": design.seed,
        "tol": design.tol,
        "grid": factorial.axes(design.grid),
        "data": design.generate.data if isinstance(design.generate, Generator) else None,
        "models": {name: _model_identity(definition) for name, definition in design.models.items()},
        "measures": {name: _measure_identity(measure) for name, measure in design.measures.items()},
        LEGACY_MEASURES: {
            name: _bytecode_digest(measure) for name, measure in design.measures.items()
        },
        "checksums": checksums,
    }
    if shared := shared_factors(design):
        description[_SHARED] = shared
    return json.loads(json.dumps(description, default=lambda number: number.item()))


def difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """The first way in which two descriptions differ, as a phrase; None if they do not."""
    for key in ("release", "seed", "tol"):
        if stored[key] != wanted[key]:
            return f"its {key} is {stored[key]}, not {wanted[key]}"
    if stored.get(_SHARED) != wanted.get(_SHARED):
        return f"it differs in its {_SHARED}"
    for key in ("grid", "data", "models", "measures"):
        if stored[key] not in (wanted[key], wanted[LEGACY_MEASURES if key == "measures" else key]):
            return f"it differs in its {key}"
    if not all(map(_same_numbers, stored["checksums"], wanted["checksums"])):
        return "its generator or a model gave other data"
    return None


def difference_within(stored: dict[str, Any], design: Design) -> str | None:
    """As `difference`, for the part of a `design` that has the stored models and scenarios."""
    for name in stored["models"]:
        if name not in design.models:
            return f"it has the model {quote(name)}, which this one lacks"
    known = set(map(factorial.canonical, design.scenarios))
    for scenario in factorial.scenarios(stored["grid"]):
        if factorial.canonical(scenario) not in known:
            return f"its grid has {factorial.label(scenario) or 'no factor'}, unlike this one"
    grid = {
        str(place): {factor: [setting[factor] for setting in axis] for factor in axis[0]}
        for place, axis in enumerate(stored["grid"])
    }
    part = replace(
        design, grid=grid, models={name: design.models[name] for name in stored["models"]}
    )
    if isinstance(design.generate, Generator):
        part = replace(part, generate=generator_for(design.generate.data, part.models))
    return difference(stored, describe(part))


def _model_identity(definition: Any) -> Any:
    """An estimator may be slow or random, so like a measure it is identified by its code."""
    if isinstance(definition, Estimator):
        return fingerprint(definition.estimate)
    return dict(definition) if isinstance(definition, Mapping) else "function"


def _check_options(design: Design) -> None:
    """Build each model on a well-behaved series, so that a bad option is refused before any fit."""
    values = np.random.default_rng(0).standard_normal(5000)
    timed = all(design.sample(place, 0).times is not None for place in range(len(design.scenarios)))
    rows = np.arange(len(values))
    well_behaved = Sample(values, np.vander(rows, 2), times=rows if timed else None)
    for name, definition in design.models.items():
        if isinstance(definition, Mapping):
            try:
                build_model(design, name, well_behaved)
            except InputError as error:
                ignoring = " In a study, set the model's times to false to ignore the sample's."
                advice = ignoring * (timed and "own times" in str(error))
                raise InputError(f"model {quote(name)}: {error}{advice}") from None


def _checksums(design: Design, scenario: int) -> list[float]:
    sums = []
    for replicate in range(PROBED_REPLICATES):
        sample = design.sample(scenario, replicate)
        sums.append(_checksum([sample.truth[name] for name in sorted(sample.truth)]))
        for name, definition in sorted(design.models.items()):
            if isinstance(definition, Estimator):
                y = as_censored(sample.y)
                sums += map(_checksum, (y.lower, y.upper))
                continue
            try:
                if isinstance(definition, Baseline):
                    sums.append(_checksum(list(definition.estimate(sample).values())))
                    continue
                model = build_model(design, name, sample)
            except ValueError:
                continue
            options = [model.order, model.dist == "t", model.nu or 0, model.initial == "stationary"]
            sums += map(_checksum, (model.y.lower, model.y.upper, model.exog, options))
            # These are added only when set, so that folders from before each option keep matching.
            if model.noise:
                sums.append(1.0)
            if model.seasonal:
                sums.append(float(model.seasonal))
            if model.smooth:
                sums.append(2.0)
            if model.times is not None:
                sums.append(_checksum(model._specification.elapsed))
            if model.groups is not None:
                sums += map(_checksum, (model.groups.codes, model.exog_re))
    return sums


def _checksum(values: Any) -> float:
    """A smooth function and not a hash, since another machine may round the draws differently."""
    flat = np.nan_to_num(np.ravel(values).astype(float), nan=0.3, posinf=0.7, neginf=-0.7)
    return float(np.arcsinh(flat) @ np.cos(np.arange(len(flat))))


def _same_numbers(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-9, atol=1e-9)


def _measure_identity(measure: Measure) -> str:
    """A measure cannot be called without a fit, so it is identified by its code."""
    return measure.__name__ if measure in MEASURES.values() else fingerprint(measure)


def _bytecode_digest(measure: Measure) -> str:
    code = getattr(measure, "__code__", None)
    if code is None or measure in MEASURES.values():
        return getattr(measure, "__name__", type(measure).__name__)
    constants = [value for value in code.co_consts if isinstance(value, int | float | str)]
    return hashlib.sha256(repr((code.co_code, code.co_names, constants)).encode()).hexdigest()[:16]
