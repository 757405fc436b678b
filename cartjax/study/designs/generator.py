"""The data generator of a TOML design, and the measures that it can record of each fit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import choice, count
from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion
from cartjax.models.simulation import censor, simulate
from cartjax.study.designs.design import Sample
from cartjax.study.schema import Scenario

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults

MOST_ROWS = 1_000_000

_COVARIATES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "uniform": lambda rng, n: rng.random(n),
    "binary": lambda rng, n: rng.integers(2, size=n),
    "trend": lambda rng, n: np.linspace(0, 1, n),
}
# Each has a mean of 1, so a timescale is measured in mean gaps.
_GAPS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "exponential": lambda rng, n: rng.standard_exponential(n),
    "uniform": lambda rng, n: rng.uniform(0.5, 1.5, n),
    "even": lambda rng, n: np.ones(n),
}
_REQUIRED = ("n", "beta")
_DEFAULTS: dict[str, Any] = {
    "covariates": [],
    "phi": [],
    "seasonal": None,
    "seasonal_phi": None,
    "sigma2": 1.0,
    "nu": None,
    "left": None,
    "right": None,
    "missing": 0.0,
    "outlier": 0.0,
    "keep_first": 0,
    "timescale": None,
    "gaps": None,
    "ties": 0.0,
    "noise": 0.0,
    "groups": None,
    "random": [],
}


@dataclass(frozen=True)
class Generator:
    """Regression on random covariates with autoregressive errors, perturbed and then censored."""

    data: Mapping[str, Any]  # the settings that all scenarios share
    lags: int  # the largest order fitted; lags beyond `phi` have a true value of zero
    noise_fitted: bool = False  # whether any model has noise, whose true value may then be zero

    def __call__(self, scenario: Scenario, rng: np.random.Generator) -> Sample:
        settings = self.settings(scenario)
        n, beta, phi, sigma2 = (settings[name] for name in ("n", "beta", "phi", "sigma2"))
        nu = math.inf if settings["nu"] is None else settings["nu"]
        timescale, noise = settings["timescale"], settings["noise"] or 0.0
        names = ["const", *(f"x{column}" for column in range(1, len(beta)))]
        parts = [_covariates(rng, settings) for _ in range(settings["groups"] or 1)]
        exog = pd.DataFrame(np.vstack([part for part, _ in parts]), columns=names)
        layout: dict[str, Any] = {}
        if timescale is not None:
            layout["times"] = np.concatenate([times for _, times in parts])
        variances = settings["random"]
        if settings["groups"]:
            layout["groups"] = np.arange(len(exog)) // n
            layout["exog_re"] = exog.iloc[:, : len(variances)]
        spread = {"timescale": timescale, "cov_re": np.diag(variances) if variances else None}
        spread |= {name: settings[name] for name in ("seasonal", "seasonal_phi")}
        values = simulate(
            exog.to_numpy(), beta, phi, sigma2, nu, rng, noise=noise, **spread, **layout
        )

        largest = int(values.argmax())
        values[largest] += settings["outlier"] * values.std(ddof=1)
        exposed = np.arange(len(values)) % n >= settings["keep_first"]
        values[exposed & (rng.random(len(values)) < settings["missing"])] = np.nan
        lower, upper = (
            None if settings[side] is None else np.where(exposed, settings[side], np.nan)
            for side in ("left", "right")
        )

        truth = dict(zip(names, beta, strict=True))
        for place, value in enumerate(variances):
            truth[f"var({names[place]})"] = value
            truth |= {f"cov({earlier}, {names[place]})": 0.0 for earlier in names[:place]}
        if timescale is None:
            for lag, value in enumerate([*phi, *[0.0] * (self.lags - len(phi))], start=1):
                truth[f"ar.L{lag}"] = value
        else:
            truth["timescale"] = timescale
        if settings["seasonal"]:
            truth[f"ar.S.L{settings['seasonal']}"] = settings["seasonal_phi"]
        if noise or self.noise_fitted:
            truth["sigma2.noise"] = noise
        truth |= {"sigma2": sigma2, "nu": nu, "variance": total_variance(sigma2, nu, noise or None)}
        y = censor(values, lower=lower, upper=upper)
        return Sample(y, exog, truth=truth, info={"outlier": largest}, **layout)

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        return {**_DEFAULTS, **self.data, **scenario}

    def check(self, scenario: Scenario) -> None:
        """Refuse settings of the wrong name or type; `simulate` and `censor` check the rest."""
        settings, known = self.settings(scenario), (*_REQUIRED, *_DEFAULTS)
        for name in settings:
            if name not in known:
                raise InputError(
                    f"there is no setting {quote(name)}. {suggestion(name, known, 'settings')}"
                )
        for name in _REQUIRED:
            if name not in settings:
                raise InputError(f"{name} is not set; give it under [data] or [grid]")
        n = count("n", settings["n"], least=2, most=MOST_ROWS)
        count("keep_first", settings["keep_first"], least=0, most=n)
        for name in ("sigma2", "missing", "outlier", "ties"):
            _check_number(name, settings[name])
        for name in ("nu", "left", "right", "timescale", "noise"):
            if settings[name] is not None:
                _check_number(name, settings[name], infinite=name in ("nu", "left", "right"))
        for name in ("missing", "ties"):
            if not 0 <= settings[name] < 1:
                raise InputError(f"{name} is a share in [0, 1), got {settings[name]!r}")
        _check_time_and_noise(settings)
        for name in ("beta", "phi", "random"):
            for value in _as_list(name, settings[name]):
                _check_number(f"each value of {name}", value)
        for kind in _as_list("covariates", settings["covariates"]):
            choice("each of covariates", kind, _COVARIATES)
        wanted = len(settings["covariates"]) + 1
        if len(settings["beta"]) != wanted:
            raise InputError(
                f"beta has {len(settings['beta'])} values but needs {wanted}: the constant, "
                "then one for each of covariates"
            )
        _check_groups(settings)


def generator_for(data: Mapping[str, Any], models: Mapping[str, Any]) -> Generator:
    """One that gives a true value to each parameter of these `models`."""
    given = {name: options for name, options in models.items() if isinstance(options, Mapping)}
    orders = (
        count(f"models.{name}.order", options.get("order", 1), least=0, most=1000)
        for name, options in given.items()
    )
    noisy = any(options.get("noise") or options.get("smooth") for options in given.values())
    return Generator(data, max(orders, default=0), noisy)


def _covariates(rng: np.random.Generator, settings: Mapping[str, Any]) -> tuple[np.ndarray, Any]:
    """The covariates of one series or group, and its times if it has any."""
    n, times = settings["n"], None if settings["timescale"] is None else _times(rng, settings)
    draws = [
        times / (times[-1] or 1)
        if kind == "trend" and times is not None
        else _COVARIATES[kind](rng, n)
        for kind in settings["covariates"]
    ]
    return np.column_stack([np.ones(n), *draws]), times


def _times(rng: np.random.Generator, settings: Mapping[str, Any]) -> np.ndarray:
    steps = settings["n"] - 1
    gaps = _GAPS[settings["gaps"] or "exponential"](rng, steps)
    return np.append(0, np.cumsum(gaps * (rng.random(steps) >= settings["ties"])))


def _check_time_and_noise(settings: Mapping[str, Any]) -> None:
    if settings["gaps"] is not None:
        choice("gaps", settings["gaps"], _GAPS)
    if settings["timescale"] is None and (settings["gaps"] or settings["ties"]):
        raise InputError("gaps and ties apply to continuous time; set timescale too")
    if settings["timescale"] is not None and settings["phi"]:
        raise InputError("phi and timescale both set the autocorrelation; keep one")
    if settings["ties"] and not settings["noise"]:
        raise InputError("values at one time can differ only by noise; set noise, or drop ties")


def _check_groups(settings: Mapping[str, Any]) -> None:
    if (settings["groups"] is None) != (not settings["random"]):
        raise InputError(
            "a panel needs both groups and random: the number of groups, and the between-group "
            "variances of the constant and of any further coefficients"
        )
    if settings["groups"] is not None:
        count("groups", settings["groups"], least=2, most=MOST_ROWS // settings["n"])
    if len(settings["random"]) > len(settings["beta"]):
        raise InputError("random has more values than beta; give at most one for each coefficient")


def _check_number(name: str, value: Any, *, infinite: bool = False) -> None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or math.isnan(value) or (math.isinf(value) and not infinite):
        advice = "; to vary it, move it to [grid]" if isinstance(value, list) else ""
        raise InputError(f"{name} must be a number, got {value!r}{advice}")


def _as_list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(
            f"{name} must be a list in brackets (in [grid], a list of such lists), got {value!r}"
        )
    return value


def variance(results: "CensoredARResults | Posterior", sample: Sample) -> float:
    """The fitted variance of the innovations plus any noise, comparable across families."""
    params = results.params
    nu = params.get("nu", results.model.nu or math.inf)
    return float(total_variance(params["sigma2"], nu, params.get("sigma2.noise")))


def detected(results: "CensoredARResults | Posterior", sample: Sample) -> float:
    """Whether the perturbed row has the smallest weight. NaN unless this is a t fit."""
    from cartjax.models.results import CensoredARResults

    if not isinstance(results, CensoredARResults) or results.model.dist == "normal":
        return math.nan
    return float(np.nanargmin(np.asarray(results.weights)) == sample.info["outlier"])


MEASURES = {"variance": variance, "detected": detected}


def total_variance(sigma2: float, nu: float, noise: float | None) -> float:
    """`noise` is None in a model that has none, whose innovations then have the t tails."""
    inflation = 1 - 2 / nu if nu > 2 else math.nan
    if noise is None:
        return sigma2 / inflation
    return sigma2 + (noise / inflation if noise else 0)
