"""Clocks and medians for the parts of benchmarks.speed."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import pandas as pd


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def in_new_process(
    *arguments: object, cache: str | None = None, code: int = 0
) -> tuple[float, str]:
    """The seconds that `python ARGUMENTS` takes to end with `code`, and what it prints."""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"JAX_COMPILATION_CACHE_DIR": cache} if cache else {}
    command = [sys.executable, *map(str, arguments)]
    seconds, ended = timed(lambda: subprocess.run(command, env=environment, capture_output=True))
    if ended.returncode != code:
        raise RuntimeError(ended.stderr.decode())
    return seconds, ended.stdout.decode()


def medians(runs: list[tuple], *columns: str) -> list[dict]:
    table = pd.DataFrame(runs, columns=columns)
    return table.groupby(columns[0], sort=False).median().reset_index().to_dict("records")
