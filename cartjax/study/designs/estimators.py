"""Methods other than `CensoredAR`, which a study sets beside it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from cartjax.exceptions import InputError

ESTIMATOR_ERROR, NOT_FINITE = "ESTIMATOR_ERROR", "NOT_FINITE"
_FIELDS = ("estimate", "se", "lower", "upper")
_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimator:
    """Any estimator, as one of the `models` of a `Design`.

    If it raises an exception, or gives a number that is not finite or a negative standard error,
    that replicate is a failure, with the status `ESTIMATOR_ERROR` or `NOT_FINITE`. The study goes
    on, and warns at its end.

    Parameters
    ----------
    estimate : a function from a `Sample` to ``{name: (estimate, standard error)}``. The 95%
        interval is then the normal one. For an interval of its own, it gives ``(estimate, standard
        error, lower, upper)``. A name that is in the sample's `truth` gets a bias and a coverage.

    Examples
    --------
    >>> def mean(sample):
    ...     values = sample.y.upper
    ...     return {"const": (values.mean(), values.std(ddof=1) / len(values) ** 0.5)}
    >>> models = {"cartjax": {}, "limit as the value": cj.study.Estimator(mean)}
    """

    estimate: Callable[[Any], Mapping[str, Any]]

    def __post_init__(self) -> None:
        if not callable(self.estimate):
            raise InputError(f"An Estimator takes a function of a Sample; found {self.estimate!r}")


def estimator_record(estimator: Estimator, sample: Any) -> dict[str, Any]:
    """Its status, and columns such as "lower.NAME"."""
    try:
        found = estimator.estimate(sample)
    except Exception as error:
        return _failed(ESTIMATOR_ERROR, f"{type(error).__name__}: {error}")
    try:
        numbers = {str(name): _four_numbers(own) for name, own in found.items()}
    except (AttributeError, TypeError, ValueError):
        numbers = {}
    if not numbers:
        wanted = "it must return {name: (estimate, standard error)}"
        return _failed(ESTIMATOR_ERROR, f"{wanted}, but gave {found!r:.200}")
    record: dict[str, Any] = {"converged": True, "status": "CONVERGED"}
    for name, (estimate, se, lower, upper) in numbers.items():
        if not (math.isfinite(estimate) and 0 <= se < math.inf and lower <= upper):
            return _failed(NOT_FINITE, f"it gave {name} as {found.get(name)!r:.200}")
        keys = (f"{field}.{name}" for field in _FIELDS)
        record.update(zip(keys, (estimate, se, lower, upper), strict=True))
    return record


def _four_numbers(given: Any) -> list[float]:
    estimate, se, *ends = (np.asarray(number, float).item() for number in given)
    lower, upper = ends or (estimate - _Z * se, estimate + _Z * se)
    return [estimate, se, lower, upper]


def _failed(status: str, error: str) -> dict[str, Any]:
    return {"converged": False, "status": status, "error": error}
