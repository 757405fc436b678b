"""Clocks, for calls and for whole processes, and the medians of their readings."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import pandas as pd


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


class Ended(NamedTuple):
    seconds: float
    out: str
    err: str
    gigabytes: float  # at its peak; Linux gives this process's instead, if that is higher


def in_new_process(*arguments: object, cache: str | None = None, code: int | None = 0) -> Ended:
    """Runs `python ARGUMENTS`, which must end with `code`, unless that is None."""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"JAX_COMPILATION_CACHE_DIR": cache} if cache else {}
    command = [sys.executable, *map(str, arguments)]
    with TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0), err.seek(0)
        unit = 1 if sys.platform == "darwin" else 1024
        ended = Ended(seconds, out.read(), err.read(), usage.ru_maxrss * unit / 1e9)
    if code not in (None, os.waitstatus_to_exitcode(status)):
        raise RuntimeError(ended.err)
    return ended


def run_cartjax(
    *arguments: object, cold: bool = False, cache: str | None = None, code: int | None = 0
) -> Ended:
    """The command line, with an empty cache if `cold`, and otherwise with `cache` or the user's."""
    with TemporaryDirectory() as empty:
        cache = empty if cold else cache or os.environ.get("JAX_COMPILATION_CACHE_DIR")
        return in_new_process("-m", "cartjax", *arguments, cache=cache, code=code)


def medians(runs: list[tuple], *columns: str) -> list[dict]:
    table = pd.DataFrame(runs, columns=columns)
    return table.groupby(columns[0], sort=False).median().reset_index().to_dict("records")
