"""Where the processor's time goes in warm work, by the source file that made each XLA kernel.

    python -m benchmarks.kernels [fits] [posteriors] [platcov]

A file's share includes what it calls. XLA fuses operations from several files into one kernel,
and credits it to the last of them, so the shares are rough. Nothing else should be running.
"""

import argparse
import re
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import jax
import numpy as np

import cartjax as cj
from benchmarks import workloads
from cartjax.runtime import programs
from tests.reference import case_model, load_case

LEAST_SHARE = 0.04  # that is printed
WORKS: dict[str, Callable[[], Callable]] = {
    "fits": lambda: partial(cj.fit_many, workloads.short_fits(128), tol=0.1),
    "posteriors": lambda: partial(cj.sample_many, workloads.short_posteriors(96)),
    "platcov": lambda: case_model(load_case("platcov")).fit,
}


def kernel_seconds(work: Callable) -> Counter:
    """The time in each (program, kernel). A loop's own event is left out, since it spans others.

    Tracing doubles the time of the work, by a little in each call and by long pauses in a few. So
    each call counts as its kernel's median, less that of the quickest kernel.
    """
    options, calls = jax.profiler.ProfileOptions(), defaultdict(list)
    options.python_tracer_level = 0
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, profiler_options=options):
            work()
        trace = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    for thread in (line for plane in trace.planes for line in plane.lines):
        events = ((event, dict(event.stats).get("hlo_module")) for event in thread.events)
        for (event, program), (following, _) in pairwise(pair for pair in events if pair[1]):
            if following.start_ns >= event.end_ns:
                calls[program, event.name].append(event.duration_ns / 1e9)
    typical = {kernel: np.median(own) for kernel, own in calls.items()}
    overhead = min(typical.values())
    return Counter({key: len(own) * (typical[key] - overhead) for key, own in calls.items()})


def kernel_files(program: str) -> dict[str, set[str]]:
    """For each kernel in the text of a `program`, the files of the core that are on its stack."""

    def table(pattern: str) -> dict[int, list[str]]:
        return {int(key): rest for key, *rest in re.findall(rf"(?m)^(\d+) {pattern}", program)}

    files = table(r'".*/cartjax/core/(.*\.py)"')
    locations = table(r"\{file_name_id=(\d+)")
    frames = table(r"\{file_location_id=(\d+) parent_frame_id=(\d+)")
    stacks: dict[int, set[str]] = {0: set()}
    for frame, (location, parent) in frames.items():
        # The first frame has no parent, which shows how XLA numbers them.
        callers = stacks[int(parent) - int(frames[1][1])]
        stacks[frame] = callers.union(files.get(int(locations[int(location)][0]), []))
    kernels = re.findall(r"%(\S+) = .* stack_frame_id=(\d+)", program)
    return {kernel: stacks[int(frame)] for kernel, frame in kernels}


def shares(work: Callable) -> tuple[float, dict[str, float]]:
    """The kernels' time over the processor's in a run that is not traced, and each file's share of
    the kernels' time."""
    work()
    began = time.process_time()
    work()
    whole, seconds = time.process_time() - began, kernel_seconds(work)
    compiled = [made for made in programs._made.values() if isinstance(made, programs.Program)]
    texts = [made.executable.result().as_text() for made in compiled]
    sources = {re.findall(r"HloModule (\w+)", text)[0]: kernel_files(text) for text in texts}
    totals = Counter()
    for (program, kernel), spent in seconds.items():
        for name in sources.get(program, {}).get(kernel) or ["copies, and others with no source"]:
            totals[name] += spent
    in_kernels = seconds.total()
    return in_kernels / whole, {name: spent / in_kernels for name, spent in totals.most_common()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="|".join(WORKS), default=list(WORKS))
    cj.enable_cache()
    for work in parser.parse_args().works:
        in_kernels, files = shares(WORKS[work]())
        rows = (f"{share:5.0%} {name}" for name, share in files.items() if share >= LEAST_SHARE)
        print(f"{work}: the kernels add up to {in_kernels:.0%} of its time.", *rows, sep="\n")


if __name__ == "__main__":
    main()
