"""The parts of benchmarks.speed that a new process waits through, the compiler included."""

import json
import tempfile
from pathlib import Path

from benchmarks.timing import in_new_process, medians
from benchmarks.workloads import ITCHEN

IMPORTS = "the imports"
_IMPORTS = "import jax.numpy, pandas, scipy.stats, matplotlib.pyplot; jax.numpy.ones(3)"
_PHOSPHATE = "--time", "date_time", "--remark", "qualifier", "--where", "det_id=0180"
_MONTHLY = "log(result) ~ trend() + season()", *_PHOSPHATE, "--freq", "M", "--duplicates", "mean"
_COMMAND = "-m", "cartjax"


def start() -> list[dict]:
    """Whole processes on the Itchen's phosphate, from launch to exit: the median of three."""
    runs = []
    for _ in range(3 * ITCHEN.exists()):
        with tempfile.TemporaryDirectory() as cache:
            report = "--forecast", "12", "--report", Path(cache) / "fit.html"
            commands = {
                "fit, forecast and report": ("fit", ITCHEN, *_MONTHLY, *report),
                "trend": ("trend", ITCHEN, "result", *_PHOSPHATE),
            }
            for name, words in commands.items():
                runs.append((IMPORTS, in_new_process("-c", _IMPORTS)[0]))
                for state in ("empty", "filled"):
                    seconds = in_new_process(*_COMMAND, *words, cache=cache)[0]
                    runs.append((f"{name}, {state} cache", seconds))
            seconds = in_new_process(*_COMMAND, "fit", ITCHEN, *_MONTHLY, *report[:2], cache=cache)[
                0
            ]
            runs.append(("fit and forecast, filled cache", seconds))
        with tempfile.TemporaryDirectory() as cache:
            auto = "fit", ITCHEN, *_MONTHLY, "--order", "auto"
            seconds = in_new_process(*_COMMAND, *auto, cache=cache)[0]
            runs.append(("fit --order auto, empty cache", seconds))
        runs.append(("--help", in_new_process(*_COMMAND, "--help")[0]))
        misspelt = "fit", ITCHEN, "reslut ~ 1"
        runs.append(("a misspelt column", in_new_process(*_COMMAND, *misspelt, code=1)[0]))
    return medians(runs, "process", "seconds")


def formulas() -> list[dict]:
    """Five formulas on that series in one process, each with its summary, with no cache."""
    if not ITCHEN.exists():
        return []
    return json.loads(in_new_process("-m", "benchmarks.workloads", "formulas")[1])


def shapes() -> list[dict]:
    """Twenty lengths from 100 to 600: how many of their fits compile anything."""
    return [json.loads(in_new_process("-m", "benchmarks.workloads", "shapes")[1])]


def study() -> list[dict]:
    """The paper's first study, from launch to exit."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            folder = Path(cache) / state
            seconds = in_new_process(*_COMMAND, "study", "paper-1", "--out", folder, cache=cache)[0]
            begun, ended = ((folder / name).stat().st_mtime for name in ("design.json", "chunks"))
            runs.append((state, seconds, ended - begun))
    return medians(runs, "cache", "seconds", "of which, in chunks")
