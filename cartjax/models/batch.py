"""Many separate fits at once, on every core and device."""

from __future__ import annotations

import os
import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from numbers import Integral
from typing import Any

import jax

from cartjax.core.gibbs.sweep import CHAINS
from cartjax.data.arguments import count
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.fitting import (
    Estimate,
    Job,
    check_settings,
    make_job,
    read_estimate,
    run_to_end,
    shape_of,
    warmed_up,
)
from cartjax.models.results import CensoredARResults, warn_about
from cartjax.runtime import programs
from cartjax.runtime.loop import run_in_lanes
from cartjax.runtime.progress import progress_bar

DEFAULT_MEMORY = 2**30
_MOST_LANES = 1024
_POLL_SECONDS = 0.1


def fit_many(
    models: Iterable[CensoredAR],
    *,
    seed: int | Sequence[int] = 0,
    tol: float = 0.05,
    max_sweeps: int | None = None,
    memory: int = DEFAULT_MEMORY,
    lanes: int | None = None,
    progress: bool | None = None,
) -> list[CensoredARResults]:
    """Fit each model separately, and return the results in order.

    `seed` is one seed for each model, or a number to which each model's position is added. Each
    result is that of `model.fit` with its seed, whatever else is in the batch. A fit that fails has
    its `status`, and one `ConvergenceWarning` counts them all.

    `memory` is the budget, in bytes, for the fits in progress; one fit runs whatever it needs.
    `lanes` is how many series of one shape a device takes in a vmapped call. By default an
    accelerator takes as many as `memory` allows, and each core of a CPU takes one, which is faster
    there than vmapping.
    """
    models = [models] if isinstance(models, CensoredAR) else list(models)
    for place, model in enumerate(models):
        if not isinstance(model, CensoredAR):
            raise ValueError(
                f"models[{place}] is a {type(model).__name__}; fit_many takes CensoredAR models."
            )
    check_settings(tol, max_sweeps)
    batch = _Batch(models, _seeds(seed, len(models)), tol, max_sweeps)
    batch.run(count("memory", memory), None if lanes is None else count("lanes", lanes), progress)
    fits = [CensoredARResults(model, batch.estimates[i]) for i, model in enumerate(models)]
    warn_about(fits)
    return fits


def _seeds(seed: Any, models: int) -> list[int]:
    if isinstance(seed, Integral) or not isinstance(seed, Iterable):
        first = count("seed", seed, least=0)
        return list(range(first, first + models))
    seeds = [count("seed", each, least=0) for each in seed]
    if len(seeds) != models:
        raise ValueError(f"There are {models} models but {len(seeds)} seeds. Give one for each.")
    return seeds


def working_bytes(shape: programs.Shape) -> int:
    """An upper estimate of the memory that one fit in progress takes."""
    d, span = shape.columns + shape.order + 2, shape.order + 1
    return 8 * shape.size * (CHAINS * (5 * d + 3 * span + 8) + 4 * span**2) + 2**17 + 2**10 * d**2


def _workers() -> list[Any]:
    """A device for each thread: one thread for each device, and on a CPU for each core."""
    devices = jax.local_devices()
    if devices[0].platform != "cpu":
        return devices
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A spare thread fills the gaps in which the others wait for Python's lock.
    threads = max((cores or 1) + 1, len(devices))
    return [devices[number % len(devices)] for number in range(threads)]


class _Stopped(Exception):
    """The batch was interrupted, or another thread failed."""


class _Batch:
    """A queue of series for each shape, from which threads take one whenever they have room."""

    def __init__(
        self, models: Sequence[CensoredAR], seeds: list[int], tol: float, max_sweeps: int | None
    ) -> None:
        self.estimates: dict[int, Estimate] = {}
        self._make_job = lambda i: make_job(models[i], seeds[i], tol, None, max_sweeps)
        self._total = len(models)
        self._stop = threading.Event()
        self._queues: dict[programs.Shape, deque[int]] = defaultdict(deque)
        # Long latent runs mean long fits, which should not be left until the other cores idle.
        for place in sorted(range(len(models)), key=lambda i: -models[i].y.longest_run):
            self._queues[shape_of(models[place])].append(place)

    def run(self, memory: int, lanes: int | None, progress: bool | None) -> None:
        if not self._total:
            return
        largest = max(map(working_bytes, self._queues))
        devices = _workers()[: max(min(memory // largest, self._total), 1)]
        if lanes is None and devices[0].platform == "cpu":
            lanes = 1
        plan = {}
        for shape, queue in self._queues.items():
            # A power of two, so that batches of similar sizes share a compiled program.
            share = 2 ** ((len(queue) - 1) // len(devices)).bit_length()
            room = memory // len(devices) // working_bytes(shape)
            plan[shape] = max(min(lanes or _MOST_LANES, share, room), 1)

        pool = ThreadPoolExecutor(len(devices), "cartjax-fit")
        try:
            with progress_bar(progress, self._total, "fit", "Fitting") as report:
                running = {pool.submit(self._work, device, plan) for device in devices}
                while running:
                    ended, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                    for worker in ended:
                        worker.result()
                    report(len(self.estimates))
        finally:
            self._stop.set()
            pool.shutdown(wait=False)

    def _check(self, _: object = None) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _take(self, shape: programs.Shape) -> Iterator[tuple[int, Job]]:
        while True:
            self._check()
            try:
                place = self._queues[shape].popleft()
            except IndexError:
                return
            yield place, self._make_job(place)

    def _work(self, device: Any, plan: dict[programs.Shape, int]) -> None:
        with jax.enable_x64(True), jax.default_device(device):
            for shape, lanes in plan.items():
                if lanes > 1:
                    for place, estimate in run_in_lanes(self._take(shape), lanes, self._check):
                        self.estimates[place] = estimate
                    continue
                for place, job in self._take(shape):
                    steps = programs.steps_for(shape)
                    state = run_to_end(job, steps, *warmed_up(job, steps), self._check)
                    self.estimates[place] = read_estimate(job, state)
