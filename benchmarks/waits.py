"""The parts of benchmarks.speed that a new process waits through, the compiler included."""

import json
import tempfile
from pathlib import Path

from benchmarks.timing import in_new_process, medians, run_cartjax
from benchmarks.workloads import ITCHEN

IMPORTS = "the imports"
_IMPORTS = "import jax.numpy, pandas, scipy.stats, matplotlib.pyplot; jax.numpy.ones(3)"
_PHOSPHATE = "--time", "date_time", "--remark", "qualifier", "--where", "det_id=0180"
_MONTHLY = "log(result) ~ trend() + season()", *_PHOSPHATE, "--freq", "M", "--duplicates", "mean"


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
                runs.append((IMPORTS, in_new_process("-c", _IMPORTS).seconds))
                for state in ("empty", "filled"):
                    seconds = run_cartjax(*words, cache=cache).seconds
                    runs.append((f"{name}, {state} cache", seconds))
            text = run_cartjax("fit", ITCHEN, *_MONTHLY, *report[:2], cache=cache)
            runs.append(("fit and forecast, filled cache", text.seconds))
        auto = run_cartjax("fit", ITCHEN, *_MONTHLY, "--order", "auto", cold=True)
        runs.append(("fit --order auto, empty cache", auto.seconds))
        runs.append(("--help", run_cartjax("--help").seconds))
        misspelt = "fit", ITCHEN, "reslut ~ 1"
        runs.append(("a misspelt column", run_cartjax(*misspelt, code=1).seconds))
    return medians(runs, "process", "seconds")


def formulas() -> list[dict]:
    """Five formulas on that series in one process, each with its summary, with no cache."""
    if not ITCHEN.exists():
        return []
    return json.loads(in_new_process("-m", "benchmarks.workloads", "formulas").out)


def shapes() -> list[dict]:
    """Twenty lengths from 100 to 600: how many of their fits compile anything."""
    return [json.loads(in_new_process("-m", "benchmarks.workloads", "shapes").out)]


def study() -> list[dict]:
    """The paper's first study, from launch to exit."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            folder = Path(cache) / state
            seconds = run_cartjax("study", "paper-1", "--out", folder, cache=cache).seconds
            begun, ended = ((folder / name).stat().st_mtime for name in ("design.json", "chunks"))
            runs.append((state, seconds, ended - begun))
    return medians(runs, "cache", "seconds", "of which, in chunks")
