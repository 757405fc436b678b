"""`cartjax demo`: a simulated river series, fitted as censored and with half the limit put in."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from cartjax.cli.shared.results import summary_text
from cartjax.messages import wrapped

if TYPE_CHECKING:
    import pandas as pd

    from cartjax.models.results import CensoredARResults

_FORMULA = "log(phosphorus) ~ log(flow) + decades"
_TRUTH = {
    "Intercept": -4.2,
    "log(flow)": 0.6,
    "decades": 0.0,
    "ar.L1": 0.5,
    "sigma2": 0.16,
    "nu": 4.0,
}
_MONTHS = 204
_OLD_LIMIT, _NEW_LIMIT = 0.15, 0.02
_GAP = slice(120, 126)
_WIDTH = 88


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="draw another series (default: 0)")


def run(args: argparse.Namespace) -> int:
    import cartjax as cj

    cj.enable_cache()
    river = _simulate_river(args.seed)
    _say(
        f"SIMULATED data: {_MONTHS} months of phosphorus (mg/L) in a river, which rises with the "
        f"flow and has no trend. Halfway through, the detection limit falls from {_OLD_LIMIT} to "
        f"{_NEW_LIMIT}, and later sampling stops for six months. The first rows:"
    )
    print(river.head(6).to_string(index=False, float_format="{:.2f}".format), end="\n\n")
    _say(f"Fitting {_FORMULA} with AR(1) Student-t errors. The first run compiles for a while.")

    def fit(data: pd.DataFrame, dist: str) -> CensoredARResults:
        return cj.CensoredAR.from_formula(
            _FORMULA, data, time="month", freq="M", dist=dist, initial="stationary"
        ).fit()

    halves = {f"<{limit}": str(limit / 2) for limit in (_OLD_LIMIT, _NEW_LIMIT)}
    # With t errors the ties that substitution makes would distort its fit further still.
    censored, substituted = fit(river, "t"), fit(river.replace({"phosphorus": halves}), "normal")
    print(summary_text(censored, 0.05), end="\n\n")
    _say(
        "Beside the truth, and the usual shortcut: each non-detect replaced by half its limit, "
        "then a fit with AR(1) normal errors."
    )
    print(_comparison(censored, substituted), end="\n\n")
    _say(
        "'off by' is the distance from the truth in standard errors; chance seldom takes it past "
        "2. Half the limit ignores the flow and the neighbouring months, and its error changes "
        "when the limit does. The more non-detects, the more that matters. Try another series "
        "with --seed."
    )
    _say("Sampling the posterior, for the trend. Its 95% intervals, where the truth is 0:")
    for name, results in (("fit", censored), ("posterior", censored.model.sample())):
        lower, upper = results.conf_int().loc["decades"]
        verdict = "holds the truth" if lower <= _TRUTH["decades"] <= upper else "misses the truth"
        doubt = "" if results.converged else " (not converged)"
        print(f"{name:12}{lower:8.3f} to {upper:6.3f}  {verdict}{doubt}")
    print()
    _say(
        "Caution: even a sound 95% interval misses in one series of 20. A fit's misses more often "
        "when the series is short or persistent, as it takes the estimated memory as exact. The "
        "posterior allows for that, so use --method posterior before you report a trend."
    )
    print('Your own file:  cartjax fit FILE "log(phosphorus) ~ log(flow)" --time date --freq M')
    return 0


def _simulate_river(seed: int) -> pd.DataFrame:
    """The series as a laboratory would report it: text, with "<limit" for a non-detect."""
    import numpy as np
    import pandas as pd

    from cartjax.data.arguments import generator
    from cartjax.models.simulation import simulate

    rng, months = generator(seed), np.arange(_MONTHS)
    flow = np.exp(3 + 0.8 * np.sin(2 * np.pi * months / 12) + 0.5 * rng.standard_normal(_MONTHS))
    decades = months / 120
    *beta, phi, sigma2, nu = _TRUTH.values()
    exog = np.column_stack([np.ones(_MONTHS), np.log(flow), decades])
    values = np.exp(simulate(exog, beta, [phi], sigma2, nu, seed=rng))

    limits = np.where(months < _MONTHS / 2, _OLD_LIMIT, _NEW_LIMIT)
    reports = pd.Series(
        f"<{limit}" if value < limit else f"{value:.4f}"
        for value, limit in zip(values, limits, strict=True)
    )
    reports[_GAP] = ""
    month = pd.period_range("2005-01", periods=_MONTHS, freq="M")
    return pd.DataFrame({"month": month, "phosphorus": reports, "flow": flow, "decades": decades})


def _comparison(censored: CensoredARResults, substituted: CensoredARResults) -> str:
    def cells(fit: CensoredARResults, name: str) -> str:
        distance = abs(fit.params[name] - _TRUTH[name]) / fit.bse[name]
        return f"{fit.params[name]:18.3f}{distance:8.1f}".replace("nan", "  -")

    lines = [f"{'truth':>20}{'censored':>18}{'off by':>8}{'half the limit':>18}{'off by':>8}"]
    for name, truth in _TRUTH.items():
        # The normal has no nu, and its sigma2 is a variance where the t's is a scale.
        shortcut = "" if name in ("sigma2", "nu") else cells(substituted, name)
        lines.append(f"{name:12}{truth:8.3f}{cells(censored, name)}{shortcut}")
    return "\n".join(lines)


def _say(paragraph: str) -> None:
    print(wrapped(paragraph, _WIDTH), end="\n\n", flush=True)
