"""Share the jobs of a batch among the cores and devices, within each device's budget of memory."""

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

import jax

from cartjax.runtime import loop
from cartjax.runtime.lanes import Lanes
from cartjax.runtime.loop import progress_bar
from cartjax.runtime.settings import batch_devices, current_device, own_settings
from cartjax.runtime.shapes import Shape

_WIDEST = 1024
# On a CPU, a few lanes save calls from the host, while more would overflow the processor's cache.
# Vmapped programs take longer to compile, so they are used only for many short series.
_CPU_LANES, _MANY_SERIES, _FEW_ROWS = 4, 256, 448
_MOST_WIDTHS_IN_A_POOL = 8
_POLL_SECONDS = 0.1


def _workers(series: int, room: int) -> list[Any]:
    """The device of each worker thread. There is a thread for each accelerator or CPU core, but no
    more than there are `series`, or than the fits that each device's memory has `room` for."""
    devices = batch_devices() if series > 1 else [current_device()]
    if devices[0].platform != "cpu":
        return devices[:series]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A spare thread fills the gaps in which the others wait for Python's lock.
    threads = min(max((cores or 1) + 1, len(devices)), max(room, 1) * len(devices), series)
    return [devices[number % len(devices)] for number in range(threads)]


def _usual_width(device: Any, shape: Shape, series: int) -> int:
    if device.platform != "cpu":
        return _WIDEST
    cheap = not shape.process.hidden and not shape.capacity
    return _CPU_LANES if cheap and shape.size <= _FEW_ROWS and series >= _MANY_SERIES else 1


def _plan(series: int, threads: int, widest: int, room: int) -> tuple[Lanes, int]:
    """The lanes of each thread, and how many jobs it takes at a time, if its memory has `room` for
    that many fits. Sizes are powers of two, so that similar batches share a compiled program."""
    share, room = 2 ** ((series - 1) // threads).bit_length(), max(room, 1)
    width = min(widest, share, room)
    pool = min(_MOST_WIDTHS_IN_A_POOL, -(-share // width), room // width) * width
    pools = -(-series // (pool * threads)) * threads
    return Lanes(width, pool), max(-(-series // pools), width)


class _Stopped(Exception):
    """The batch was interrupted, or another thread failed."""


class Batch:
    """For each shape, a queue of positions in the batch, from which idle threads take work.

    `make_job` is called for a position only when its turn comes, and `keep` when its run ends.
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
        """`memory` is each device's budget, in bytes. `width` is how many series a vmapped call may
        take; None leaves it to the device."""
        if not (total := sum(map(len, self._queues.values()))):
            return
        largest = max(shape.working_bytes for shape in self._queues)
        devices = _workers(total, memory // largest)
        share = memory // max(Counter(devices).values())
        plans = {}
        for shape, queue in self._queues.items():
            widest = width or _usual_width(devices[0], shape, len(queue))
            plans[shape] = _plan(len(queue), len(devices), widest, share // shape.working_bytes)

        pool = ThreadPoolExecutor(len(devices), "cartjax-fit")
        try:
            with progress_bar(progress, total, "fit", "Fitting") as report:
                running = {pool.submit(self._work, device, plans) for device in devices}
                while running:
                    ended, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                    for worker in ended:
                        worker.result()
                    report(len(self._ended))
        finally:
            self._stop.set()
            pool.shutdown(wait=False)

    def _raise_if_stopped(self, _: object = None) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _take(self, shape: Shape) -> Iterator[loop.Job]:
        while True:
            self._raise_if_stopped()
            try:
                place = self._queues[shape].popleft()
            except IndexError:
                return
            yield self._make_job(place)._replace(place=place)

    def _runs(self, shape: Shape, lanes: Lanes, at_a_time: int) -> Iterator[loop.Run]:
        jobs = self._take(shape)
        if lanes.width == 1:
            yield from (
                loop.finish(loop.start(job), self._raise_if_stopped, alone=False) for job in jobs
            )
        else:
            while pool := list(islice(jobs, at_a_time)):
                yield from loop.finish_together(pool, lanes, self._raise_if_stopped)

    def _work(self, device: Any, plans: dict[Shape, tuple[Lanes, int]]) -> None:
        with jax.default_device(device), own_settings():
            for shape, plan in plans.items():
                for run in self._runs(shape, *plan):
                    self._keep(run)
                    self._ended.append(run.job.place)
