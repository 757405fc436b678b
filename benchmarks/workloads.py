"""The series that benchmarks.speed fits, and the measurements that need a process of their own."""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cartjax as cj
from benchmarks.timing import timed

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "fixtures" / "reference"
SHARED = Path(os.environ.get("CARTJAX_SHARED", ROOT.parent / "shared"))
ITCHEN = SHARED / "data" / "england_itchen.csv"
# The paper's first simulation study.
TRUTH = np.array([5, 0.5, 0.9, -0.4, 0.12, 2, 4])
NOISY_TRUTH = np.array([*TRUTH[:3], 5, 1, 0.5, 4])
PANEL_TRUTH = np.array([*TRUTH[:3], 0.5, 2, 3, 4])


def left_n300() -> tuple:
    """lower, upper, exog, order, and the exact estimates and standard errors."""
    case = json.loads((FIXTURES / "left_n300.json").read_text())
    lower, upper, *columns = pd.read_csv(FIXTURES / case["data"]).to_numpy().T
    return lower, upper, np.column_stack(columns), case["order"], case["params"], case["bse"]


def simulated(rows: int, seed: int) -> cj.CensoredAR:
    """An AR(2) with t(4) innovations whose lowest fifth is censored."""
    rng = np.random.default_rng([rows, seed])
    exog = np.column_stack([np.ones(rows), rng.normal(size=rows), rng.uniform(size=rows)])
    y = np.array(cj.simulate(exog, TRUTH[:3], TRUTH[3:5], TRUTH[5], nu=TRUTH[6], seed=rng))
    limit = np.quantile(y, 0.2)
    censored = (y < limit) & (np.arange(rows) >= 2)
    return cj.CensoredAR(cj.Censored.left(np.where(censored, limit, y), censored), exog, order=2)


def simulated_noisy(rows: int, seed: int) -> cj.CensoredAR:
    """A process on uneven times plus t(4) noise, whose lowest fifth is censored."""
    rng = np.random.default_rng([rows, seed])
    exog = np.column_stack([np.ones(rows), rng.normal(size=rows), rng.uniform(size=rows)])
    times, (timescale, sigma2, noise, nu) = rng.exponential(size=rows).cumsum(), NOISY_TRUTH[3:]
    y = cj.simulate(
        exog, TRUTH[:3], [], sigma2, nu, rng, times=times, timescale=timescale, noise=noise
    )
    return cj.CensoredAR(cj.censor(y, lower=np.quantile(y, 0.2)), exog, times=times, noise=True)


def simulated_panel(rows: int, seed: int, longest: int = 10) -> cj.CensoredAR:
    """The same in groups of ten rows, after one of `longest`, with random intercepts."""
    rng = np.random.default_rng([rows, seed])
    exog = np.column_stack([np.ones(rows), rng.normal(size=rows), rng.uniform(size=rows)])
    groups = np.maximum(np.arange(rows) - longest + 10, 0) // 10
    y = cj.simulate(exog, TRUTH[:3], [0.5], 2, 4, rng, groups=groups, cov_re=3)
    return cj.CensoredAR(cj.censor(y, lower=np.quantile(y, 0.2)), exog, groups=groups)


def trend_series(seed: int) -> tuple[cj.Censored, np.ndarray, np.ndarray]:
    """150 uneven rows with t(4) noise, 30% censored; with a constant and a trend, and the times."""
    rng = np.random.default_rng([150, seed])
    times = rng.exponential(size=150).cumsum()
    exog = np.column_stack([np.ones(150), times / times[-1]])
    y = cj.simulate(exog, [1, 0], None, 1.0, 4, rng, times=times, timescale=3, noise=0.5)
    return cj.censor(y, lower=np.quantile(y, 0.3)), exog, times


def short_fits(size: int) -> list[cj.CensoredAR]:
    return [simulated(300, seed) for seed in range(size)]


def short_posteriors(size: int) -> list[cj.CensoredAR]:
    series = map(trend_series, range(size))
    return [cj.CensoredAR(y, exog, times=times, noise=True) for y, exog, times in series]


def _by_turns(works: dict[str, Callable], turns: int) -> str:
    """The median seconds of each work, after a turn that compiles it."""
    cj.enable_cache()
    seconds = [{name: timed(work)[0] for name, work in works.items()} for _ in range(turns + 1)]
    return pd.DataFrame(seconds[1:]).median().to_json()


def batches() -> str:
    """For comparing two environments, as with different versions of JAX."""
    works = {
        "512 fits": partial(cj.fit_many, short_fits(512), tol=0.1),
        "96 posteriors": partial(cj.sample_many, short_posteriors(96)),
    }
    return _by_turns(works, 3)


def core_batch() -> str:
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    models, keys = short_fits(512), jax.random.split(jax.random.key(0), 512)
    series = zip(*((model.y.lower, model.y.upper, model.exog) for model in models), strict=True)
    pure = partial(cj.core.fit_many, keys, *map(np.array, series), order=2, tol=0.1)
    works = {
        "fit_many": partial(cj.fit_many, models, tol=0.1),
        "core.fit_many": lambda: jax.block_until_ready(pure()),
    }
    return _by_turns(works, 7)


def formulas() -> str:
    table = cj.read_table(ITCHEN).query("determinand.str.startswith('Ortho')", engine="python")
    options = {"time": "date_time", "remark": "qualifier", "freq": "M", "duplicates": "mean"}
    seasons = "trend() + season()", "trend() + season(harmonics=2)"
    rows = []
    for terms in ("1", "trend()", *seasons, f"{seasons[1]} + I(trend() ** 2)"):
        began = time.perf_counter()
        model = cj.CensoredAR.from_formula(f"log(result) ~ {terms}", table, **options)
        assert "converged" in model.fit().summary()
        rows.append({"columns": len(model.exog_names), "seconds": time.perf_counter() - began})
    return json.dumps(rows)


def shapes() -> str:
    import jax

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    compiling = 0
    for rows in np.linspace(100, 600, 20).astype(int):
        events.clear()
        simulated(rows, 0).fit()
        compiling += any("backend_compile" in name for name in events)
    return json.dumps({"series": 20, "that compile": compiling})


def _peak_gigabytes() -> float:
    """On Linux, `getrusage` would report the parent's peak if that were higher."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def growth(kind: str, rows: str, fits: str) -> str:
    """The median time of warm fits; a lone fit includes its compilation."""
    draw, truth = {
        "plain": (simulated, TRUTH),
        "noise": (simulated_noisy, NOISY_TRUTH),
        "panel": (simulated_panel, PANEL_TRUTH),
        "lopsided": (partial(simulated_panel, longest=int(rows) // 2), PANEL_TRUTH),
    }[kind]
    if int(fits) > 1:
        draw(int(rows), 0).fit(tol=1)
    seconds, sweeps, errors = [], [], []
    for seed in range(int(fits)):
        model = draw(int(rows), seed)
        began = time.perf_counter()
        results = model.fit(seed=seed)
        seconds.append(time.perf_counter() - began)
        assert results.converged
        sweeps.append(results.trace.index[-1])
        errors.append((np.abs(results.params - truth) / results.bse).max())
    measured = {
        "seconds": np.median(seconds),
        "sweeps": np.median(sweeps),
        "ns a row and sweep": 1e9 * np.median(np.divide(seconds, sweeps)) / int(rows),
        "peak GB": _peak_gigabytes(),
        "error": np.median(errors),
    }
    return json.dumps({"rows": int(rows), "fits": int(fits), **measured})


def shellfish() -> str:
    """From the file to the fit, compilation included."""
    began, table = time.perf_counter(), cj.read_table(SHARED / "data" / "shellfish.csv")
    options = {"time": "SDate", "noise": True, "groups": "Station", "re_formula": "1 + trend()"}
    assert cj.CensoredAR.from_formula("log(RawColi) ~ trend()", table, **options).fit().converged
    return json.dumps({"seconds": time.perf_counter() - began, "peak GB": _peak_gigabytes()})


if __name__ == "__main__":
    works = batches, core_batch, formulas, shapes, growth, shellfish
    print({work.__name__: work for work in works}[sys.argv[1]](*sys.argv[2:]))
