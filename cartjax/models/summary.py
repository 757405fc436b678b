"""A fit as text."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cartjax.core.problem import NU_RANGE

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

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


def _facts(results: CensoredARResults) -> dict[str, str]:
    model = results.model
    family = "normal innovations"
    if model.dist == "t":
        family = "Student-t innovations" + (f", nu fixed at {model.nu:g}" if model.nu else "")
    start = model.initial
    if model._first_row:
        start += " on the first " + ("row" if model.order == 1 else f"{model.order} rows")
    kinds = ", ".join(f"{model.y.counts[kind]} {label}" for kind, label in _KIND_LABELS.items())
    ending = "converged" if results.converged else f"NOT CONVERGED ({results.status.name})"
    work = f"{results._estimate.sweeps:,} sweeps, seed {results._estimate.seed}"
    facts = {
        "Response": "y" if model.y.name is None else str(model.y.name),
        "Errors": f"AR({model.order}), {family}",
        "Start": start,
        "Rows": f"{len(model.y)}: {kinds}",
        "Status": f"{ending}; {'exact' if model.y.observed.all() else work}",
    }
    if results._near_maximum:
        error = f" (Monte Carlo error {results.llf_mcse:.2f})" if results.llf_mcse else ""
        facts["Log-lik."] = f"{results.llf:.2f}{error} on {results.nobs} observations"
        facts["Criteria"] = f"AIC {results.aic:.2f}, AICc {results.aicc:.2f}, BIC {results.bic:.2f}"
    return facts


def _coefficients(results: CensoredARResults, alpha: float) -> list[str]:
    interval = results.conf_int(alpha)
    # Zero is not a possible value of sigma2 or nu, so a test of it would mislead.
    tested = np.arange(len(interval)) < results.model.param_names.index("sigma2")
    columns = {
        "coef": map(_number, results.params),
        "std err": map(_number, results.bse),
        "z": ("-" if np.isnan(z) else f"{z:.2f}" for z in results.tvalues.where(tested)),
        "P>|z|": ("-" if np.isnan(p) else f"{p:.3f}" for p in results.pvalues.where(tested)),
        f"[{alpha / 2:g}": map(_number, interval["lower"]),
        f"{1 - alpha / 2:g}]": map(_number, interval["upper"]),
        "mcse": map(_number, results.mcse),
    }
    names = ["", *results.model.param_names]
    lines = [name.ljust(max(map(len, names))) for name in names]
    for title, values in columns.items():
        cells = [title, *values]
        width = max(8, *map(len, cells)) + 2
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    return lines


def _cautions(results: CensoredARResults) -> list[str]:
    cautions = [] if results.converged else [results._advice]
    if results.converged and results.nu_at_bound:
        nu = results.params["nu"]
        meaning = "the innovations look normal"
        if nu < sum(NU_RANGE) / 2:
            meaning = "the tails are very heavy, or many values tie"
        cautions.append(
            f"nu is at its bound of {nu:g}: {meaning}. The other errors treat it as fixed."
        )
    if results.converged and not results.stationary:
        cautions.append("The maximum is not stationary, so long forecasts diverge.")
    if appended := results._estimate.appended:
        cautions.append(
            f"The last {appended} row(s) were appended after the fit: the estimates and their "
            "errors do not use them."
        )
    return [*cautions, *results.model.notes]


def summarise(results: CensoredARResults, alpha: float) -> Summary:
    header, *rows = _coefficients(results, alpha)
    width = max(len(header), _WIDTH)
    lines = ["Censored autoregressive regression", "=" * width]
    lines += [f"{label + ':':<11}{value}" for label, value in _facts(results).items()]
    lines += ["-" * width, header, *rows, "=" * width]
    lines += [textwrap.fill(caution, width) for caution in _cautions(results)]
    return Summary("\n".join(lines))
