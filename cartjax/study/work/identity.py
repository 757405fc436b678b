"""Describe a design, so that a folder can tell its own from any other.

Functions cannot be compared, so they are known by what they do: the description holds checksums
of the first few replicates of each scenario, as each model sees them.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from cartjax import __version__
from cartjax.data.messages import quote
from cartjax.exceptions import InputError
from cartjax.study.designs import factorial
from cartjax.study.designs.design import Baseline, Design, Measure, Sample, build_model
from cartjax.study.designs.generator import MEASURES, Generator
from cartjax.study.work.fingerprint import fingerprint

# How older folders know their measures. It is compared, but no longer stored.
FORMER = "measures by bytecode"
_PROBED_REPLICATES = 3


def describe(design: Design) -> dict[str, Any]:
    """All that decides a replicate's result, as JSON; the number of replicates does not."""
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
        "models": {
            name: dict(recipe) if isinstance(recipe, Mapping) else "function"
            for name, recipe in design.models.items()
        },
        "measures": {name: _identity(measure) for name, measure in design.measures.items()},
        FORMER: {name: _code_digest(measure) for name, measure in design.measures.items()},
        "checksums": checksums,
    }
    return json.loads(json.dumps(description, default=lambda number: number.item()))


def difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """The first way in which two descriptions differ, as a phrase; None if they do not."""
    for key in ("release", "seed", "tol"):
        if stored[key] != wanted[key]:
            return f"its {key} is {stored[key]}, not {wanted[key]}"
    for key in ("grid", "data", "models", "measures"):
        if stored[key] not in (wanted[key], *[wanted[FORMER]] * (key == "measures")):
            return f"it differs in its {key}"
    if not all(map(_same_numbers, stored["checksums"], wanted["checksums"])):
        return "its generator or a model gave other data"
    return None


def _check_options(design: Design) -> None:
    """Build each model on a harmless series, so that a bad option is not 3,600 failed fits."""
    values = np.random.default_rng(0).standard_normal(5000)
    timed = all(design.sample(place, 0).times is not None for place in range(len(design.scenarios)))
    harmless = Sample(values, times=np.arange(len(values)) if timed else None)
    for name, recipe in design.models.items():
        if isinstance(recipe, Mapping):
            try:
                build_model(design, name, harmless)
            except InputError as error:
                ignoring = " In a study, set the model's times to false to ignore the sample's."
                advice = ignoring * (timed and "own times" in str(error))
                raise InputError(f"model {quote(name)}: {error}{advice}") from None


def _checksums(design: Design, scenario: int) -> list[float]:
    sums = []
    for replicate in range(_PROBED_REPLICATES):
        sample = design.sample(scenario, replicate)
        sums.append(_checksum([sample.truth[name] for name in sorted(sample.truth)]))
        for name, recipe in sorted(design.models.items()):
            try:
                if isinstance(recipe, Baseline):
                    sums.append(_checksum(list(recipe.estimate(sample).values())))
                    continue
                model = build_model(design, name, sample)
            except ValueError:
                continue
            options = [model.order, model.dist == "t", model.nu or 0, model.initial == "stationary"]
            sums += map(_checksum, (model.y.lower, model.y.upper, model.exog, options))
            # Only where they apply, so that a design with none keeps its checksums.
            if model.noise:
                sums.append(1.0)
            if model.times is not None:
                sums.append(_checksum(model._specification.elapsed))
            if model.groups is not None:
                sums += map(_checksum, (model.groups.codes, model.exog_re))
    return sums


def _checksum(values: Any) -> float:
    """Not a hash: another machine may round the same draws differently."""
    flat = np.nan_to_num(np.ravel(values).astype(float), nan=0.3, posinf=0.7, neginf=-0.7)
    return float(np.arcsinh(flat) @ np.cos(np.arange(len(flat))))


def _same_numbers(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-9, atol=1e-9)


def _identity(measure: Measure) -> str:
    """A measure needs a fit to act on, so it is known by its code instead."""
    return measure.__name__ if measure in MEASURES.values() else fingerprint(measure)


def _code_digest(measure: Measure) -> str:
    code = getattr(measure, "__code__", None)
    if code is None or measure in MEASURES.values():
        return getattr(measure, "__name__", type(measure).__name__)
    constants = [value for value in code.co_consts if isinstance(value, int | float | str)]
    return hashlib.sha256(repr((code.co_code, code.co_names, constants)).encode()).hexdigest()[:16]
