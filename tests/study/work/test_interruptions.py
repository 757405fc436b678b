"""Runs that are cut short, on real processes: a killed command, and a killed Dask worker."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pytest

from cartjax import study
from cartjax.cli import main
from cartjax.exceptions import InputError
from cartjax.study.work.cluster import result_of, submitter

pytestmark = pytest.mark.slow

REPLICATIONS = 40
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start():
    """Starts Python processes, and ends them after the test."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture(scope="module")
def undisturbed(design, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    study.run(replace(design, replications=REPLICATIONS), folder)
    return pd.read_csv(folder / "replicates.csv")


@pytest.fixture
def command(fixtures, tmp_path):
    options = ["--replications", str(REPLICATIONS), "--no-figures"]
    return ["study", str(fixtures / "quick.toml"), "--out", str(tmp_path / "out"), *options]


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert process.poll() is None, "the process ended early"
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def chunk_files(tmp_path):
    return {path.name: path.stat().st_mtime_ns for path in tmp_path.glob("out/chunks/[!.]*")}


def test_a_killed_run_resumes_and_keeps_its_chunks(start, command, undisturbed, tmp_path):
    process = start("cartjax", *command, "--chunk-size", 1)
    wait_for(lambda: len(chunk_files(tmp_path)) >= 3, process)
    process.kill()
    process.wait()
    kept = chunk_files(tmp_path)
    assert len(kept) < 2 * REPLICATIONS

    assert main(command) == 0
    assert kept.items() < chunk_files(tmp_path).items()
    resumed = pd.read_csv(tmp_path / "out" / "replicates.csv")
    pd.testing.assert_frame_equal(resumed, undisturbed, rtol=1e-6)


def test_a_cluster_outlives_a_killed_worker(start, command, undisturbed, tmp_path):
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    scheduler = start("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact)
    wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
    address = json.loads(contact.read_text())["address"]
    options = [*LOOPBACK, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    workers = [start("dask", "worker", address, *options) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)
        process = start("cartjax", *command, "--chunk-size", 1, "--scheduler", address)
        wait_for(lambda: len(chunk_files(tmp_path)) >= 3, process)
        workers[0].kill()
        assert len(chunk_files(tmp_path)) < 2 * REPLICATIONS
        assert process.wait(timeout=300) == 0
        assert len(client.nthreads()) == 1
    shared = pd.read_csv(tmp_path / "out" / "replicates.csv")
    pd.testing.assert_frame_equal(shared, undisturbed, rtol=1e-6)


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [("raise ImportError", "has no cartjax"), ("__version__ = '0.0.1'", "has cartjax 0.0.1")],
)
def test_a_worker_with_no_cartjax_or_another_is_named(tmp_path, stand_in, message):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "cartjax.py").write_text(stand_in)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        cluster.get_client() as client,
    ):
        late = submitter(client.get_executor())
        cluster.scale(1)
        client.wait_for_workers(1, timeout=120)
        client.run(
            exec,
            f"import sys; sys.path.insert(0, {str(tmp_path)!r}); sys.modules.pop('cartjax', 0)",
        )
        with pytest.raises(InputError, match=f"the worker tcp://127.0.0.1:.* {message}"):
            result_of(late(len, "work"))
        with pytest.raises(InputError, match=f"the worker tcp://127.0.0.1:.* {message}"):
            submitter(client.get_executor())
