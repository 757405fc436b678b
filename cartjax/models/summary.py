"""A fit as text."""

import html
import textwrap
from dataclasses import dataclass

import numpy as np

from cartjax.analysis.record import FitRecord
from cartjax.analysis.testing import criteria, wald
from cartjax.core.theta import NU_RANGE

_WIDTH = 88
_KIND_LABELS = {
    "observed": "observed",
    "left": "left-censored",
    "right": "right-censored",
    "interval": "interval-censored",
    "missing": "missing",
}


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


def _number(value: float, digits: int = 4) -> str:
    if not np.isfinite(value):
        return "-"
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if plain else f"{value:.{digits - 1}e}"


def facts(fit: FitRecord) -> dict[str, str]:
    model = fit.model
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
    kinds = ", ".join(f"{model.y.counts[kind]} {label}" for kind, label in _KIND_LABELS.items())
    ending = "converged" if fit.converged else f"NOT CONVERGED ({fit.status.name})"
    work = f"{fit.estimate.sweeps:,} sweeps, seed {fit.estimate.seed}"
    found = {
        "Response": "y" if model.y.name is None else str(model.y.name),
        "Errors": f"{process}{' plus' if model.noise else ','} {family}",
        "Start": start,
        "Rows": f"{len(model.y)}: {kinds}",
        "Status": f"{ending}; {'exact' if model.exact else work}",
    }
    if fit.near_maximum:
        error = f" (Monte Carlo error {fit.likelihood.mcse:.2f})" if fit.likelihood.mcse else ""
        found["Log-lik."] = f"{fit.likelihood.value:.2f}{error} on {model.nobs} observations"
        aic, aicc, bic = criteria.aic(fit), criteria.aicc(fit), criteria.bic(fit)
        found["Criteria"] = f"AIC {aic:.2f}, AICc {aicc:.2f}, BIC {bic:.2f}"
    return found


def _coefficients(fit: FitRecord, alpha: float) -> list[str]:
    interval = wald.intervals(fit, alpha)
    tested = wald.testable(fit)
    columns = {
        "coef": map(_number, fit.estimate.params),
        "std err": map(_number, fit.estimate.bse),
        "z": (
            "-" if np.isnan(z) else f"{z:.2f}" for z in np.where(tested, wald.z_values(fit), np.nan)
        ),
        "P>|z|": (
            "-" if np.isnan(p) else f"{p:.3f}" for p in np.where(tested, wald.p_values(fit), np.nan)
        ),
        f"[{alpha / 2:g}": map(_number, interval[:, 0]),
        f"{1 - alpha / 2:g}]": map(_number, interval[:, 1]),
        "mcse": map(_number, fit.estimate.mcse),
    }
    names = ["", *fit.model.param_names]
    lines = [name.ljust(max(map(len, names))) for name in names]
    for title, values in columns.items():
        cells = [title, *values]
        width = max(8, *map(len, cells)) + 2
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    return lines


def _at_bound(fit: FitRecord, name: str) -> str:
    """What it means that a parameter is at its bound."""
    value = fit.estimate.params[fit.model.param_names.index(name)]
    if name == "nu":
        meaning = "the noise looks normal" if fit.model.noise else "the innovations look normal"
        if value < sum(NU_RANGE) / 2:
            meaning = "the tails are very heavy, or many values tie"
        return f"nu is at its bound of {value:g}: {meaning}. The other errors treat it as fixed."
    if name == "sigma2.noise":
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


def cautions(fit: FitRecord) -> list[str]:
    found = [] if fit.converged else [fit.advice]
    if fit.converged:
        found += [_at_bound(fit, name) for name in fit.estimate.at_bound]
    if fit.converged and not fit.stationary:
        found.append("The maximum is not stationary, so long forecasts diverge.")
    if appended := fit.estimate.appended:
        found.append(
            f"The last {appended} row(s) were appended after the fit: the estimates and their "
            "errors do not use them."
        )
    return [*found, *fit.model.notes]


def summarise(fit: FitRecord, alpha: float) -> Summary:
    header, *rows = _coefficients(fit, alpha)
    width = max(len(header), _WIDTH)
    lines = ["Censored autoregressive regression", "=" * width]
    lines += [f"{label + ':':<11}{value}" for label, value in facts(fit).items()]
    lines += ["-" * width, header, *rows, "=" * width]
    lines += [textwrap.fill(caution, width) for caution in cautions(fit)]
    return Summary("\n".join(lines))
