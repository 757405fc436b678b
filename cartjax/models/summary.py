"""A fit as text."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Specification
from cartjax.analysis.testing import criteria, wald
from cartjax.core.status import Status
from cartjax.core.theta import NU_RANGE
from cartjax.data.censored import KIND_LABELS
from cartjax.messages import wrapped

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
    part = "noise" if model.noise else "innovations"
    family = f"normal {part}"
    if model.dist == "t":
        family = f"Student-t {part}" + (f", nu fixed at {model.nu:g}" if model.nu else "")
    process = f"AR({model.order})"
    if model.times is not None and model.order:
        process += " in continuous time" + " (timescale in days)" * (model.times.dtype.kind in "Mm")
    start = model.initial
    if model.first_row:
        start += " on the first " + ("row" if model.order == 1 else f"{model.order} rows")
    kinds = ", ".join(f"{model.y.counts[kind]} {label}" for kind, label in KIND_LABELS.items())
    found = {
        "Response": "y" if model.y.name is None else str(model.y.name),
        "Errors": f"{process}{' plus' if model.noise else ','} {family}",
        "Start": start,
        "Rows": f"{len(model.y)}: {kinds}",
    }
    if (panel := model.panel) is not None:
        least, most = panel.sizes.min(), panel.sizes.max()
        rows = f"{least} to {most} rows" if least < most else f"{most} rows"
        by = "" if panel.groups.name is None else f" by {panel.groups.name}"
        found["Groups"] = f"{len(panel.labels)}{by}, of {rows}; random {', '.join(panel.names)}"
    return found


def facts(fit: FitRecord) -> dict[str, str]:
    model, work = fit.model, f"{fit.estimate.sweeps:,} sweeps, seed {fit.estimate.seed}"
    found = model_facts(model)
    found["Status"] = f"{ending(fit.status)}; {'exact' if model.exact else work}"
    if fit.near_maximum:
        error = f" (Monte Carlo error {fit.likelihood.mcse:.2f})" if fit.likelihood.mcse else ""
        found["Log-lik."] = f"{fit.likelihood.value:.2f}{error} on {model.nobs} observations"
        aic, aicc, bic = criteria.aic(fit), criteria.aicc(fit), criteria.bic(fit)
        found["Criteria"] = f"AIC {aic:.2f}, AICc {aicc:.2f}, BIC {bic:.2f}"
    return found


def _coefficients(fit: FitRecord, alpha: float) -> dict[str, Iterable[str]]:
    interval = wald.intervals(fit, alpha)
    tested = fit.model.signed
    return {
        "coef": map(number, fit.estimate.params),
        "std err": map(number, fit.estimate.bse),
        "z": (
            "-" if np.isnan(z) else f"{z:.2f}" for z in np.where(tested, wald.z_values(fit), np.nan)
        ),
        "P>|z|": (
            "-" if np.isnan(p) else f"{p:.3f}" for p in np.where(tested, wald.p_values(fit), np.nan)
        ),
        f"[{alpha / 2:g}": map(number, interval[:, 0]),
        f"{1 - alpha / 2:g}]": map(number, interval[:, 1]),
        "mcse": map(number, fit.estimate.mcse),
    }


def _at_bound(fit: FitRecord, name: str) -> str:
    """What it means that a parameter is at its bound."""
    value = fit.estimate.params[fit.model.param_names.index(name)]
    if name == "nu":
        meaning = "the noise looks normal" if fit.model.noise else "the innovations look normal"
        if value < sum(NU_RANGE) / 2:
            meaning = "the tails are very heavy, or many values tie"
        return f"nu is at its bound of {value:g}: {meaning}. The other errors treat it as fixed."
    if name.startswith("var("):
        meaning = "the groups differ in this no more than chance would make them"
    elif name.startswith("cov("):
        meaning = "the groups differ in fewer ways than there are random coefficients"
    elif name == "sigma2.noise":
        meaning = "the data show no noise"
    elif name == "sigma2":
        meaning = "the data show no memory, and all the scatter is noise"
    elif name == "timescale" and value < np.ptp(fit.model.elapsed):
        meaning = "the data show no memory, even between the nearest samples"
    else:
        meaning = "the process never forgets, as far as this record shows"
    idle = fit.idle if name.startswith("sigma2") else []
    lost = f" That leaves {', '.join(idle)} without meaning, and so without an error." * bool(idle)
    return f"{name} is at its bound: {meaning}.{lost} The other errors treat it as fixed."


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


def summarise(fit: FitRecord, alpha: float, paragraphs: list[str]) -> Summary:
    title, columns = "Censored autoregressive regression", _coefficients(fit, alpha)
    return lay_out(title, facts(fit), fit.model.param_names, columns, paragraphs)


def lay_out(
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
