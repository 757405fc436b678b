"""The parts of benchmarks.speed that a new process waits through, the compiler included."""

import json
import tempfile
from functools import partial
from pathlib import Path

import cartjax as cj
from benchmarks.timing import in_new_process, medians, run_cartjax, timed
from benchmarks.workloads import ITCHEN, SHARED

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
                "trend --straight": ("trend", ITCHEN, "result", *_PHOSPHATE, "--straight"),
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


def trends() -> list[dict]:
    """`trend` on the Itchen's phosphate with its sentence, warm: the median of 12, by turns."""
    if not ITCHEN.exists():
        return []
    table = cj.read_table(ITCHEN).query("determinand.str.startswith('Ortho')", engine="python")

    def ask(smooth: bool | None, seed: int) -> str:
        options = {"time": "date_time", "remark": "qualifier", "smooth": smooth, "seed": seed}
        return str(cj.trend(table, "result", **options))

    kinds = {"default": None, "straight": False}
    runs = [
        (name, timed(partial(ask, smooth, seed))[0])
        for seed in range(13)
        for name, smooth in kinds.items()
    ]
    return medians(runs[len(kinds) :], "trend", "seconds")


def commands() -> list[dict]:
    """`trend` on public files, from launch to exit, each once and with an empty cache."""
    data = SHARED / "data"
    site = ITCHEN, "result", *_PHOSPHATE
    stations = data / "shellfish.csv", "RawColi", "--time", "SDate", "--by", "Station"
    loads = (
        *(data / "choptank_nitrate.csv", "nitrate", "--time", "Date", "--adjust", "river(Q)"),
        *("--lower", "ConcLow", "--upper", "ConcHigh", "--dist", "normal", "--normalise"),
        *("--predict", data / "choptank_flow.csv", "--load", "Q"),
        *("--flow-unit", "m3/s", "--conc-unit", "mg/L"),
    )
    kinds = {
        "the Itchen": site,
        "the Itchen, --straight": (*site, "--straight"),
        "the Choptank, --normalise": loads,
        "the shellfish": stations,
        "the shellfish, --straight": (*stations, "--straight"),
    }
    present = {name: words for name, words in kinds.items() if Path(words[0]).exists()}
    ended = {name: run_cartjax("trend", *words, cold=True) for name, words in present.items()}
    return [
        {"trend": name, "seconds": own.seconds, "peak GB": own.gigabytes}
        for name, own in ended.items()
    ]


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
            run = run_cartjax("study", "paper-1", "--out", folder, cache=cache)
            begun, ended = ((folder / name).stat().st_mtime for name in ("design.json", "chunks"))
            runs.append((state, run.seconds, ended - begun, run.gigabytes))
    return medians(runs, "cache", "seconds", "of which, in chunks", "peak GB")
