"""Share the jobs of a batch among the cores and devices, within each device's budget of memory."""

import os
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import jax

from cartjax.core import tuning
from cartjax.core.devices import batch_devices
from cartjax.core.pool import Widths, widths_for
from cartjax.progress import progress_bar
from cartjax.runtime import loop
from cartjax.runtime.lanes import Lanes, pool_steps
from cartjax.runtime.settings import current_device, own_settings
from cartjax.runtime.shapes import Shape

# On a CPU, the programs of a pool take longer to compile, so they are only for many short series.
_MANY_FITS, _FEW_ROWS = 256, 1024
_MOST_PADDING = 3.5  # a series padded by this factor is still sampled sooner in lanes than alone
_ROWS_WORTH_A_PROGRAM = 15_000  # sampling so many rows of padding takes as long as compiling a pool
_POOLS_AHEAD = 2
_POLL_SECONDS = 0.1


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _workers(series: int, room: int) -> list[Any]:
    """The device of each worker thread. There is a thread for each accelerator or CPU core, but no
    more than there are `series`, or than the fits that each device's memory has `room` for."""
    devices = batch_devices() if series > 1 else [current_device()]
    if devices[0].platform != "cpu":
        return devices[:series]
    # A spare thread fills the gaps in which the others wait for Python's lock.
    threads = min(max(_cores() + 1, len(devices)), max(room, 1) * len(devices), series)
    return [devices[number % len(devices)] for number in range(threads)]


def _is_short_in_float32(shape: Shape) -> bool:
    return shape.float32 and shape.size <= _FEW_ROWS


def _fill_every_core(posteriors: int) -> bool:
    return posteriors >= tuning.CPU_SAMPLER_WIDTH * _cores()


def _pays_for_a_pool(shape: Shape, series: int) -> bool:
    if shape.capacity:
        return _is_short_in_float32(shape) and _fill_every_core(series)
    return shape.size <= _FEW_ROWS and series >= _MANY_FITS


def _widths(device: Any, shape: Shape, series: int, lanes: int | None) -> Widths:
    if lanes is None and device.platform == "cpu" and not _pays_for_a_pool(shape, series):
        return Widths(1, 1)
    return widths_for(device, shape.process, shape.capacity > 0, lanes)


def without_padded_columns(shapes: Sequence[Shape], columns: Sequence[int]) -> list[Shape]:
    """The `shapes` of fits that have so many `columns`. Many alike are worth their own program."""
    bare = [shape._replace(columns=own) for shape, own in zip(shapes, columns, strict=True)]
    many = {shape for shape, count in Counter(bare).items() if count >= _MANY_FITS}
    return [own if own in many else padded for own, padded in zip(bare, shapes, strict=True)]


def _longer_part(sizes: list[int]) -> int:
    """How many of these falling `sizes` to pad to the first. The rest are left out if they are
    so many, and so much shorter, that a program of their own saves time."""
    cuts = [n for n in range(len(sizes)) if _fill_every_core(min(n, len(sizes) - n))]
    saved = {n: (sizes[0] - sizes[n]) * (len(sizes) - n) for n in cuts}
    best = max(saved, key=saved.__getitem__, default=None)
    return best if best is not None and saved[best] > _ROWS_WORTH_A_PROGRAM else len(sizes)


def shared_sizes(shapes: Sequence[Shape], columns: Sequence[int]) -> list[tuple[int, int]]:
    """The rows and columns to which posteriors of these `shapes`, with so many `columns`, are
    padded, so that series of different sizes fill the lanes of one compiled program."""
    sizes, alike = [shape.size for shape in shapes], defaultdict(list)
    shared = [(shape.size, shape.columns) for shape in shapes]
    for place in sorted(range(len(shapes)), key=lambda place: -sizes[place]):
        if _is_short_in_float32(shape := shapes[place]):
            alike[shape._replace(size=0, process=jax.tree.structure(shape.process))].append(place)
    for places in alike.values():
        while places:
            longest = sizes[places[0]]
            group = [place for place in places if sizes[place] * _MOST_PADDING >= longest]
            if _fill_every_core(len(group)):
                group = group[: _longer_part([sizes[place] for place in group])]
                widest = max(columns[place] for place in group)
                for place in group:
                    shared[place] = longest, widest
            else:
                group = [place for place in group if sizes[place] == longest]
            del places[: len(group)]
    return shared


def _plan(series: int, threads: int, widest: Widths, room: int) -> tuple[Lanes, int]:
    """The lanes of each thread, and how many jobs it takes at a time, if its memory has `room` for
    that many fits. Sizes are powers of two, so that similar batches share a compiled program."""
    share, room = 2 ** ((series - 1) // threads).bit_length(), max(room, 1)
    widths = widest.within(min(share, room))
    width = max(widths)
    # A pool that sweeps one series at a time has no idle lanes, and a small one ends sooner.
    most = tuning.WIDTHS_IN_A_POOL // (1 if widths.sweeping > 1 else 2)
    pool = min(most, -(-share // width), room // width) * width
    pools = -(-series // (pool * threads)) * threads
    return Lanes(widths, pool), max(-(-series // pools), width)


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
        self._stop, self._taking = threading.Event(), threading.Lock()

    def run(self, memory: int, width: int | None, progress: bool | None) -> None:
        """`memory` is each device's budget, in bytes. `width` is how many series may sweep
        together; None leaves it to the device."""
        if not (total := sum(map(len, self._queues.values()))):
            return
        largest = max(shape.working_bytes for shape in self._queues)
        devices = _workers(total, memory // largest)
        widths = {
            shape: _widths(devices[0], shape, len(queue), width)
            for shape, queue in self._queues.items()
        }
        pooled = [shape for shape in widths if max(widths[shape]) > 1]
        if devices[0].platform == "cpu" and any(shape.capacity for shape in pooled):
            # A pool of posteriors ends with lanes idle, so there is no spare thread to take one.
            devices = devices[: max(_cores(), len(set(devices)))]
        share, plans = memory // max(Counter(devices).values()), {}
        for shape, widest in widths.items():
            room = share // shape.working_bytes
            if room > (stepping := max(widest)):
                room = stepping + (share - stepping * shape.working_bytes) // shape.waiting_bytes
            plans[shape] = _plan(len(self._queues[shape]), len(devices), widest, room)

        pool = ThreadPoolExecutor(len(devices), "cartjax-fit")
        try:
            with progress_bar(progress, total, "fit", "Fitting") as report:
                running = {pool.submit(self._work, device, plans) for device in devices}
                # Later pools compile while the first are at work.
                with jax.default_device(devices[0]), own_settings():
                    for shape in pooled[1 : 1 + _POOLS_AHEAD]:
                        if max((lanes := plans[shape][0]).widths) > 1:
                            pool_steps(shape, lanes)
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

    def _take(self, shape: Shape, most: int) -> list[loop.Job]:
        self._raise_if_stopped()
        with self._taking:
            queue = self._queues[shape]
            places = [queue.popleft() for _ in range(min(most, len(queue)))]
            # Python runs one thread at a time, so by turns the first can start its device sooner.
            return [self._make_job(place)._replace(place=place) for place in places]

    def _runs(self, shape: Shape, lanes: Lanes, at_a_time: int) -> Iterator[loop.Run]:
        pooled = max(lanes.widths) > 1
        while jobs := self._take(shape, at_a_time if pooled else 1):
            if pooled:
                yield from loop.finish_together(jobs, lanes, self._raise_if_stopped)
            else:
                yield loop.finish(loop.start(jobs[0]), self._raise_if_stopped, alone=False)

    def _work(self, device: Any, plans: dict[Shape, tuple[Lanes, int]]) -> None:
        with jax.default_device(device), own_settings():
            for shape, plan in plans.items():
                for run in self._runs(shape, *plan):
                    self._keep(run)
                    self._ended.append(run.job.place)
