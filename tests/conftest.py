"""One compilation cache for the run, so that workers and subprocesses compile a shape once."""

import gc
import os
import shutil
import signal
import tempfile


def pytest_configure(config):
    os.environ["MPLBACKEND"] = "Agg"
    # A shell starts a background job with Ctrl-C ignored, and some tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Tracing makes many objects, and the collector would walk them all too often.
    gc.set_threshold(100_000)
    # Threaded BLAS spins on the cores that the other workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.mkdtemp(prefix="cartjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    count = sum("is public data" in str(report.longrepr) for report in skipped)
    terminalreporter.write_line(f"Tests skipped for want of public data: {count}")
