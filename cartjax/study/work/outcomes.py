"""What is kept of a fit, a posterior or a baseline."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from cartjax.exceptions import InputError
from cartjax.study.designs.design import Baseline, Design, Sample

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults

Record = dict[str, Any]


def of_fit(design: Design, results: "CensoredARResults", sample: Sample) -> Record:
    numbers = _numbers(design, results, results.mcse, sample)
    return _ending(results) | {"nu_at_bound": bool(results.nu_at_bound)} | numbers


def of_posterior(design: Design, posterior: "Posterior", sample: Sample) -> Record:
    draws = posterior._record.pooled
    if not len(draws):
        return _ending(posterior)
    # A median's error is read off the quantiles around it, which a long tail does not inflate.
    reaches = 0.5 / np.sqrt(np.fmax(posterior.ess.to_numpy(), 1))
    mcse = [
        np.ptp(np.quantile(column, [0.5 - reach, 0.5 + reach])) / 2
        for column, reach in zip(draws.T, reaches, strict=True)
    ]
    return _ending(posterior) | _numbers(design, posterior, mcse, sample)


def of_baseline(baseline: Baseline, sample: Sample) -> Record:
    numbers = baseline.estimate(sample)
    names = dict.fromkeys(column.partition(".")[2] for column in numbers)
    return {"converged": True, "status": "CONVERGED", **numbers, **_truths(names, sample)}


def _ending(results: "CensoredARResults | Posterior") -> Record:
    return {"converged": bool(results.converged), "status": results.status.name}


def _numbers(
    design: Design, results: "CensoredARResults | Posterior", mcse: Any, sample: Sample
) -> Record:
    record: Record = {}
    names = list(results.model.param_names)
    lower, upper = np.asarray(results.conf_int()).T
    columns = {
        "estimate": results.params,
        "se": results.bse,
        "mcse": mcse,
        "lower": lower,
        "upper": upper,
    }
    for field, values in columns.items():
        keys = (f"{field}.{name}" for name in names)
        record.update(zip(keys, np.asarray(values).tolist(), strict=True))
    for name, measure in design.measures.items():
        if name in names:
            raise InputError(f"the measure {name!r} has the name of a parameter; rename it")
        value = measure(results, sample) if results.converged else math.nan
        record[f"estimate.{name}"] = float(value)
    return record | _truths((*names, *design.measures), sample)


def _truths(names: Iterable[str], sample: Sample) -> Record:
    truths = {name: float(sample.truth.get(name, math.nan)) for name in names}
    return {f"truth.{name}": truth for name, truth in truths.items() if math.isfinite(truth)}
