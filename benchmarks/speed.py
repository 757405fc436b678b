"""Time cartjax beside its peers, and write speed.json and speed.png. `make bench` runs this.

    python -m benchmarks.speed [--out DIR] [PART ...]

It uses whatever device JAX finds. Nothing else should be running.
"""

import argparse
import json
import os
import platform
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from benchmarks import waits, workloads
from benchmarks.speed_plot import plot
from benchmarks.steps import steps
from benchmarks.timing import in_new_process, medians, timed
from cartjax.core.posterior.diagnostics import diagnose
from tests.reference import case_model, load_case

REPEATS = 40
BATCH = 300
# In standard errors. ARIMA has no ν, and its σ² is a variance, so β and φ are what all share.
ERROR = "error in beta, phi"
ARIMA, QUICK_ARIMA = "statsmodels' ARIMA", "statsforecast's ARIMA"


def peer(name: str) -> Callable:
    return import_module(f"benchmarks.peers.{name}").fit


def ours(tol: float) -> Callable:
    def fit(lower, upper, exog, order, *, seed):
        model = cj.CensoredAR(cj.Censored(lower, upper), exog, order=order)
        return model.fit(seed=seed, tol=tol).params.to_numpy()

    return fit


def warm() -> list[dict]:
    """left_n300. The methods take turns, so that a slow spell of the machine hits them alike."""
    *series, exact, bse = workloads.left_n300()
    methods = {
        "cartjax": (ours(0.05), REPEATS),
        "cartjax, tol=0.1": (ours(0.1), REPEATS),
        ARIMA: (peer("arima"), REPEATS),
        QUICK_ARIMA: (peer("statsforecast_arima"), REPEATS),
        "NumPyro NUTS": (peer("nuts"), 3),
        "dense SAEM in NumPy": (peer("dense_saem"), 1),
    }
    for fit, repeats in methods.values():
        if repeats > 1:
            fit(*series, seed=0)
    runs = []
    for seed in range(REPEATS):
        for method, (fit, repeats) in methods.items():
            if seed < repeats:
                seconds, params = timed(lambda fit=fit, seed=seed: fit(*series, seed=seed))
                errors = np.abs(params - exact) / bse
                runs.append((method, seconds, errors[:-2].max(), errors.max()))
    return medians(runs, "method", "seconds", ERROR, "error in all")


def batch() -> list[dict]:
    """300 series drawn like left_n300, three times by turns; errors are against long runs of 20."""
    models = workloads.short_fits(BATCH)
    long_runs = cj.fit_many(models[:20], seed=10**6, tol=0.01)

    def many(lanes: int | None) -> list:
        return [fit.params for fit in cj.fit_many(models, tol=0.1, lanes=lanes)]

    def one_by_one(fit: Callable) -> list:
        return [fit(model.y.lower, model.y.upper, model.exog, model.order) for model in models]

    methods = {
        "fit_many": lambda: many(None),
        ARIMA: lambda: one_by_one(peer("arima")),
        QUICK_ARIMA: lambda: one_by_one(peer("statsforecast_arima")),
        "fit_many, lanes=1": lambda: many(1),
    }
    many(None)
    runs = []
    for method, work in [*methods.items()] * 3:
        seconds, params = timed(work)
        pairs = zip(params, long_runs, strict=False)
        errors = [(np.abs(found - fit.params) / fit.bse)[:-2].max() for found, fit in pairs]
        runs.append((method, seconds / BATCH, np.median(errors)))
    return medians(runs, "method", "seconds each", ERROR)


def throughput() -> list[dict]:
    """Warm fits like left_n300's at tol=0.1, and posteriors of 150 uneven rows with t noise, on the
    device that JAX finds. One lane is a thread for each core or device."""
    sizes = {"fits": (8, 512), "posteriors": (8, 96)}
    if jax.devices()[0].platform != "cpu":
        sizes = {name: (*own, 4096) for name, own in sizes.items()}
    kinds = {
        "fits": (workloads.short_fits, partial(cj.fit_many, tol=0.1)),
        "posteriors": (workloads.short_posteriors, cj.sample_many),
    }
    rows = []
    for name, (draw, many) in kinds.items():
        for size in sizes[name]:
            work = partial(many, draw(size))
            seconds = dict.fromkeys((1, None), 0.0)
            for lanes in seconds:
                with warnings.catch_warnings(action="ignore"):
                    work(lanes=lanes, max_sweeps=None if name == "fits" else 8)
            # There and back, so that a drift in the machine's speed favours neither.
            for lanes in (1, None, None, 1):
                seconds[lanes] += timed(partial(work, lanes=lanes))[0] / 2
            rates = {"a second, lanes=1": size / seconds[1], "by default": size / seconds[None]}
            rows.append({"work": name, "batch": size, **rates})
    return rows


def pure() -> list[dict]:
    """Seconds for 512 fits, with a CPU device for each core: the median of seven, by turns."""
    cache = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    return [json.loads(in_new_process("-m", "benchmarks.workloads", "core_batch", cache=cache).out)]


def growth() -> list[dict]:
    """A process for each length. Errors are against the truth, so about 1.5 is right."""
    return _grown("plain", {100: 30, 1000: 30, 10_000: 20, 100_000: 5, 1_000_000: 1})


def noise_growth() -> list[dict]:
    """The same on uneven times with t noise."""
    return _grown("noise", {1000: 5, 10_000: 6, 100_000: 3})


def panel_growth() -> list[dict]:
    """The same for groups of ten rows. In the last, half the rows are one group."""
    return _grown("panel", {2000: 4, 20_000: 3}) + _grown("lopsided", {20_000: 3})


def _grown(kind: str, plans: dict[int, int]) -> list[dict]:
    return [
        json.loads(in_new_process("-m", "benchmarks.workloads", "growth", kind, rows, fits).out)
        for rows, fits in plans.items()
    ]


def noise() -> list[dict]:
    """Warm fits of the reference cases with times or noise: the median of ten seeds."""
    runs = []
    for name in ("uneven_t", "noise_t", "choptank_noise"):
        with suppress(pytest.skip.Exception):
            model = case_model(load_case(name))
            model.fit(tol=1)
            runs += [(name, timed(partial(model.fit, seed=seed))[0]) for seed in range(10)]
    return medians(runs, "case", "seconds")


def posterior() -> list[dict]:
    """150 uneven, censored rows with t noise, warm: medians over 20 series, and 3 for the peers."""
    from benchmarks.peers.chains import blackjax_chain, numpyro_chain
    from benchmarks.peers.nuts_noise import sampler

    runs = []
    for seed in range(20):
        y, exog, times = workloads.trend_series(seed)
        model = cj.CensoredAR(y, exog, times=times, noise=True)
        if not seed:
            model.sample()
        seconds, post = timed(partial(model.sample, seed=seed))
        runs.append(("cartjax", seconds, post.ess.iloc[1], 1000 * seconds / post.ess.iloc[1], 0.0))
        peers = {"NumPyro NUTS": numpyro_chain, "BlackJAX NUTS": blackjax_chain} if seed < 3 else {}
        for name, library in peers.items():
            chain = sampler(y, exog, times, library)
            chain(0)
            seconds, draws = timed(partial(chain, 1))
            ess = float(jax.jit(diagnose)(draws[:, None], len(draws))[0][1])
            gap = abs(np.median(draws[:, 1]) - post.params.iloc[1]) / draws[:, 1].std()
            runs.append((name, seconds, ess, 1000 * seconds / ess, gap))
    columns = "seconds", "ess of the trend", "seconds for 1,000", "SDs from cartjax's median"
    return medians(runs, "method", *columns)


def panels() -> list[dict]:
    """Warm medians on public data, then the shellfish in a new process with an empty cache."""
    from benchmarks.peers.nuts_panel import sampler

    try:
        uti, platcov = (case_model(load_case(name)) for name in ("uti", "platcov"))
    except pytest.skip.Exception:
        return []
    runs = []
    for name, model in (("uti", uti), ("platcov", platcov)):
        model.fit(tol=1)
        runs += [
            (f"{name}, fit", timed(partial(model.fit, seed=seed))[0], None) for seed in range(5)
        ]
    platcov.sample(ess=100)
    for seed in range(3):
        seconds, post = timed(partial(platcov.sample, seed=seed))
        runs.append(("platcov, sample", seconds, post.ess.iloc[:4].min()))
    chain = sampler(platcov.y, platcov.exog, platcov.groups.codes, platcov.exog_re)
    seconds, draws = timed(partial(chain, 0))
    ess = float(jax.jit(diagnose)(draws[:, None], len(draws))[0].min())
    runs.append(("platcov, NumPyro NUTS, with compiling", seconds, ess))
    cold = json.loads(in_new_process("-m", "benchmarks.workloads", "shellfish").out)
    return [*medians(runs, "work", "seconds", "least ess"), {"work": "shellfish, fit", **cold}]


def ratios(report: dict) -> dict[str, float]:
    """The comparisons within one run, which depend less on the machine than times do."""
    found = {}
    for part, unit in (("warm", "seconds"), ("batch", "seconds each")):
        times = {row["method"]: row[unit] for row in report.get(part, [])}
        for method in [method for method in times if method.startswith(("cartjax", "fit_many"))]:
            for other in (ARIMA, QUICK_ARIMA):
                found[f"{method}, over {other}"] = times[method] / times[other]
    if times := {row["process"]: row["seconds"] for row in report.get("start", [])}:
        for name in (name for name in times if name.endswith("cache")):
            found[f"{name}, over {waits.IMPORTS}"] = times[name] / times[waits.IMPORTS]
    if times := {row["trend"]: row["seconds"] for row in report.get("trends", [])}:
        found["a default trend, over a straight one"] = times["default"] / times["straight"]
    if seconds := [row["seconds"] for row in report.get("formulas", [])]:
        found["the last four formulas, over the first"] = sum(seconds[1:]) / seconds[0]
    for part in ("growth", "noise_growth"):
        if rows := {row["rows"]: row for row in report.get(part, [])}:
            for unit in ("seconds", "peak GB"):
                ratio = rows[100_000][unit] / rows[10_000][unit]
                found[f"{part}: {unit}, 100,000 rows over 10,000"] = ratio
    if report.get("panel_growth"):
        few, many, lopsided = report["panel_growth"]
        for unit in ("seconds", "peak GB"):
            found[f"panel_growth: {unit}, ten times the groups"] = many[unit] / few[unit]
            found[f"panel_growth: {unit}, with one long group"] = lopsided[unit] / many[unit]
    return found


PARTS = {
    part.__name__: part
    for kind in (
        (warm, steps, batch, throughput, pure, noise, posterior, panels),
        (waits.start, waits.trends, waits.commands, waits.formulas, waits.shapes, waits.study),
        (growth, noise_growth, panel_growth),
    )
    for part in kind
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS), default=list(PARTS))
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    args = parser.parse_args()
    # The processes started here need room on the same GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    machine = {
        "devices": [device.device_kind for device in jax.devices()],
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "jax": jax.__version__,
    }
    print(machine)
    report = {"version": 1, "machine": machine}
    for name in args.parts:
        report[name] = PARTS[name]()
        table = pd.DataFrame(report[name]).to_string(index=False, float_format="{:.3g}".format)
        print(f"\n{name}: {PARTS[name].__doc__}\n{table}", flush=True)
    report["ratios"] = ratios(report)
    print("", *(f"{name}: {value:.3g}" for name, value in report["ratios"].items()), sep="\n")
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "speed.json").write_text(json.dumps(report, indent=1))
    plot(report).savefig(args.out / "speed.png", dpi=110)


if __name__ == "__main__":
    main()
