"""The part of benchmarks.speed that shows where a warm fit's time goes."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax

import cartjax as cj
from benchmarks import workloads
from benchmarks.timing import medians, timed
from cartjax.runtime import loop
from cartjax.runtime.shapes import steps_for

_COMPILED = ("begin", "warm_up", "sample", "decide")


def steps(seeds: int = 40) -> list[dict]:
    """A fit of left_n300, waiting for each compiled step by itself: medians over the seeds."""
    lower, upper, exog, order, *_ = workloads.left_n300()
    seconds, calls, runs = Counter(), Counter(), []

    def clocked(name: str, step: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            found = jax.block_until_ready(step(*arguments))
            seconds[name] += time.perf_counter() - began
            calls[name] += 1
            return found

        return call

    def clocked_steps(*shape: Any, **kind: Any) -> Any:
        own = steps_for(*shape, **kind)
        return own._replace(**{name: clocked(name, getattr(own, name)) for name in _COMPILED})

    def fit(seed: int) -> int:
        results = cj.CensoredAR(cj.Censored(lower, upper), exog, order=order).fit(seed=seed)
        return results._record.estimate.sweeps

    fit(0)
    with mock.patch.object(loop, "steps_for", clocked_steps):
        for seed in range(seeds):
            seconds.clear(), calls.clear()
            whole, sweeps = timed(lambda seed=seed: fit(seed))
            runs += [(name, 1000 * seconds[name], calls[name], None) for name in _COMPILED]
            runs.append(("Python", 1000 * (whole - seconds.total()), None, None))
            runs.append(("all", 1000 * whole, calls.total(), sweeps))
    return medians(runs, "step", "ms", "calls", "sweeps")
