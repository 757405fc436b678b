"""A fit or a posterior as text."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cartjax.analysis.testing import statistics
from cartjax.core.status import Status
from cartjax.data.censored import KIND_LABELS
from cartjax.inference.fit import FitRecord
from cartjax.inference.posterior import PosteriorRecord
from cartjax.messages import wrapped
from cartjax.specification.model import Specification

_WIDTH = 88


@dataclass(frozen=True)
class Summary:
    """Print it, or show it in a notebook."""

    text: str

    def as_text(self) -> str:
        return self.text

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__

    def __contains__(self, part: str) -> bool:
        return part in self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def number(value: float, digits: int = 4) -> str:
    if not np.isfinite(value):
        return "-"
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if plain else f"{value:.{digits - 1}e}"


def ending(status: Status) -> str:
    return "converged" if status == Status.CONVERGED else f"NOT CONVERGED ({status.name})"


def model_facts(model: Specification) -> dict[str, str]:
    part = "noise" if model.process.noisy else "innovations"
    family = f"normal {part}"
    if model.dist == "t":
        family = f"Student-t {part}" + (f", nu fixed at {model.nu:g}" if model.nu else "")
    dated = model.continuous and model.times is not None and model.times.dtype.kind in "Mm"
    process = model.process.signal.label + " (timescale in days)" * dated
    start = model.initial
    if model.first_row:
        start += " on the first " + ("row" if model.first_row == 1 else f"{model.first_row} rows")
    kinds = ", ".join(f"{model.y.counts[kind]} {label}" for kind, label in KIND_LABELS.items())
    found = {
        "Response": "y" if model.y.name is None else str(model.y.name),
        "Errors": f"{process}{' plus' if model.process.noisy else ','} {family}",
        "Start": start,
        "Rows": f"{len(model.y)}: {kinds}",
    }
    if model.offset is not None:
        found["Offset"] = "a known part of each row's mean, with a coefficient of 1"
    if model.smooth:
        found["Trend"] = "a smooth curve; the coefficients are those of its least-squares line"
    if (panel := model.panel) is not None:
        least, most = panel.sizes.min(), panel.sizes.max()
        rows = f"{least} to {most} rows" if least < most else f"{most} rows"
        by = "" if panel.groups.name is None else f" by {panel.groups.name}"
        found["Groups"] = f"{len(panel.labels)}{by}, of {rows}; random {', '.join(panel.names)}"
    return found


def fit_facts(fit: FitRecord) -> dict[str, str]:
    model, work = fit.model, f"{fit.estimate.sweeps:,} sweeps, seed {fit.estimate.seed}"
    found = model_facts(model)
    found["Status"] = f"{ending(fit.status)}; {'exact' if model.exact else work}"
    if fit.fixed:
        found["Fixed"] = ", ".join(f"{name} = {value:g}" for name, value in fit.fixed.items())
    if fit.near_maximum:
        error = f" (Monte Carlo error {fit.likelihood.mcse:.2f})" if fit.likelihood.mcse else ""
        found["Log-lik."] = f"{fit.likelihood.value:.2f}{error} on {model.nobs} observations"
        aic, aicc, bic = statistics.aic(fit), statistics.aicc(fit), statistics.bic(fit)
        found["Criteria"] = f"AIC {aic:.2f}, AICc {aicc:.2f}, BIC {bic:.2f}"
    return found


def posterior_facts(posterior: PosteriorRecord) -> dict[str, str]:
    chains, draws, _ = posterior.sampled.draws.shape
    work = f"{chains} chains of {draws:,} draws, seed {posterior.sampled.settings.seed}"
    found = model_facts(posterior.model)
    if priors := posterior.sampled.settings.priors:
        found["Priors"] = "; ".join(f"{name} ~ normal({m:g}, sd {sd:g})" for name, m, sd in priors)
    return found | {"Status": f"{ending(posterior.status)}; {work}"}


def _coefficients(fit: FitRecord, alpha: float) -> dict[str, Iterable[str]]:
    interval = statistics.intervals(fit, alpha)
    tested = fit.model.signed
    return {
        "coef": map(number, fit.estimate.params),
        "std err": map(number, fit.estimate.bse),
        "z": (
            "-" if np.isnan(z) else f"{z:.2f}"
            for z in np.where(tested, statistics.z_values(fit), np.nan)
        ),
        "P>|z|": (
            "-" if np.isnan(p) else f"{p:.3f}"
            for p in np.where(tested, statistics.p_values(fit), np.nan)
        ),
        f"[{alpha / 2:g}": map(number, interval[:, 0]),
        f"{1 - alpha / 2:g}]": map(number, interval[:, 1]),
        "mcse": map(number, fit.estimate.mcse),
    }


def _at_bound(fit: FitRecord, name: str) -> str:
    """What it means that a parameter is at its bound."""
    place = fit.model.param_names.index(name)
    parameter, value = fit.model.describe(fit.params)[place], fit.estimate.params[place]
    bound = f"its bound of {value:g}" if name == "nu" else "its bound"
    lost = ", ".join(other for other in fit.unidentified if other in parameter.undefines)
    effect = f" That leaves {lost} without meaning, and so without an error." * bool(lost)
    return (
        f"{name} is at {bound}: {parameter.at_bound}.{effect} The other errors treat it as fixed."
    )


def remarks(fit: FitRecord) -> list[str]:
    """What is worth knowing of a fit, but is no reason to doubt it."""
    found = [_at_bound(fit, name) for name in fit.estimate.at_bound if fit.converged]
    if fit.converged and any(name.startswith("cov(") for name in fit.estimate.at_bound):
        found.append("With a covariance at its bound, the errors of the variances are only rough.")
    if appended := fit.estimate.appended:
        found.append(
            f"The last {appended} row(s) were appended after the fit: the estimates and their "
            "errors do not use them."
        )
    return [*found, *fit.model.notes]


def of_fit(fit: FitRecord, alpha: float, paragraphs: list[str]) -> Summary:
    title, columns = "Censored autoregressive regression", _coefficients(fit, alpha)
    return _lay_out(title, fit_facts(fit), fit.model.param_names, columns, paragraphs)


def of_posterior(posterior: PosteriorRecord, alpha: float, paragraphs: list[str]) -> Summary:
    model, sampled, draws = posterior.model, posterior.sampled, posterior.pooled
    (lower, upper), above = posterior.intervals(alpha).T, (draws > 0).mean(axis=0)
    columns = {
        "median": map(number, posterior.centre),
        "sd": map(number, draws.std(axis=0)),
        f"[{alpha / 2:g}": map(number, lower),
        f"{1 - alpha / 2:g}]": map(number, upper),
        "P(>0)": np.where(model.either_sign, [f"{share:.3f}" for share in above], "-"),
        "ess": (f"{size:.0f}" for size in sampled.ess),
        "R-hat": (f"{rhat:.3f}" for rhat in sampled.rhat),
    }
    title = "Posterior of a censored autoregressive regression"
    return _lay_out(title, posterior_facts(posterior), model.param_names, columns, paragraphs)


def _lay_out(
    title: str,
    facts: dict[str, str],
    names: list[str],
    columns: Mapping[str, Iterable[str]],
    paragraphs: list[str],
) -> Summary:
    table = [name.ljust(max(map(len, names))) for name in ["", *names]]
    for heading, values in columns.items():
        cells = [heading, *values]
        width = max(8, *map(len, cells)) + 2
        table = [line + cell.rjust(width) for line, cell in zip(table, cells, strict=True)]
    width = max(len(table[0]), _WIDTH)
    lines = [title, "=" * width, *(f"{label + ':':<11}{value}" for label, value in facts.items())]
    lines += ["-" * width, *table, "=" * width]
    return Summary("\n".join(lines + [wrapped(text, width) for text in paragraphs]))
