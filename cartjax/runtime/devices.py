"""Share the jobs of a batch among the cores and devices, within a budget of memory."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import jax

from cartjax.core.processes.grouped import Grouped
from cartjax.core.processes.process import HiddenProcess
from cartjax.runtime import loop
from cartjax.runtime.programs import Shape
from cartjax.runtime.progress import progress_bar
from cartjax.runtime.settings import own_settings

_WIDEST = 1024
_POLL_SECONDS = 0.1


def working_bytes(shape: Shape) -> int:
    """An upper estimate of the memory that one fit in progress takes."""
    d, span = shape.parameters, shape.process.lags + 1
    per_chain = 5 * d + 3 * span + 8
    if isinstance(shape.process, HiddenProcess):
        per_chain = 2 * d + 12 * span**2 + 60  # what second derivatives keep of the Kalman filter
    if isinstance(shape.process, Grouped):
        per_chain += 6 * shape.process.size * (shape.process.size + shape.columns)
    cells = shape.size * (shape.process.chains * per_chain + 4 * span**2)
    cells += 64 * shape.capacity * d  # a sampler's draws, and their ranks
    return 8 * cells + 2**17 + 2**10 * d**2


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


class Batch:
    """A queue of places for each shape, from which threads take one whenever they have room.

    A place's job is made only when its turn comes, and `keep` is given its run when that ends.
    """

    def __init__(
        self,
        queues: Mapping[Shape, deque[int]],
        make_job: Callable[[int], loop.Job],
        keep: Callable[[loop.Run], None],
    ) -> None:
        self._queues, self._make_job, self._keep = queues, make_job, keep
        self._ended: list[int] = []
        self._stop = threading.Event()

    def run(self, memory: int, width: int | None, progress: bool | None) -> None:
        """`width` is how many series a vmapped call may take; None leaves it to the device."""
        if not (total := sum(map(len, self._queues.values()))):
            return
        largest = max(map(working_bytes, self._queues))
        devices = _workers()[: max(min(memory // largest, total), 1)]
        widest = width or (1 if devices[0].platform == "cpu" else _WIDEST)
        widths = {}
        for shape, queue in self._queues.items():
            # A power of two, so that batches of similar sizes share a compiled program.
            share = 2 ** ((len(queue) - 1) // len(devices)).bit_length()
            room = memory // len(devices) // working_bytes(shape)
            widths[shape] = max(min(widest, share, room), 1)

        pool = ThreadPoolExecutor(len(devices), "cartjax-fit")
        try:
            with progress_bar(progress, total, "fit", "Fitting") as report:
                running = {pool.submit(self._work, device, widths) for device in devices}
                while running:
                    ended, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                    for worker in ended:
                        worker.result()
                    report(len(self._ended))
        finally:
            self._stop.set()
            pool.shutdown(wait=False)

    def _check(self, _: object = None) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _take(self, shape: Shape) -> Iterator[loop.Job]:
        while True:
            self._check()
            try:
                place = self._queues[shape].popleft()
            except IndexError:
                return
            yield self._make_job(place)._replace(place=place)

    def _work(self, device: Any, widths: dict[Shape, int]) -> None:
        with own_settings(), jax.default_device(device):
            for shape, width in widths.items():
                for run in loop.finish(loop.start(self._take(shape), width), self._check, width):
                    self._keep(run)
                    self._ended.append(run.job.place)
