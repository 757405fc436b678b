import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from cartjax import datasets
from tests.reference import shared_file

NAME = "phosphorus.txt.gz"
STAND_IN = gzip.compress(b'"lP" "cc"\n-1.5 0\nNA 0\n')


@pytest.fixture(autouse=True)
def source(monkeypatch, tmp_path):
    """A server on this machine takes the place of the real one, with an empty cache."""
    state = SimpleNamespace(status=200, body=STAND_IN, paths=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.paths.append(self.path)
            if state.status:
                self.send_response(state.status)
                self.end_headers()
                self.wfile.write(state.body)

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(datasets, "_SOURCE", f"http://127.0.0.1:{server.server_port}/data")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("CARTJAX_DATA", raising=False)
    state.cached = tmp_path / "cache" / "cartjax" / "data" / NAME
    yield state
    server.shutdown()
    server.server_close()


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setitem(datasets._SHA256, NAME, hashlib.sha256(STAND_IN).hexdigest())


def test_one_download_then_the_cache(source, stand_in):
    first, second = datasets.fetch_phosphorus(), datasets.fetch_phosphorus()
    assert first.equals(second) and first["lP"].fillna(0).tolist() == [-1.5, 0]
    assert source.paths == [f"/data/{NAME}"]


def test_a_damaged_cache_is_replaced(source, stand_in):
    source.cached.parent.mkdir(parents=True)
    source.cached.write_bytes(STAND_IN[:10])
    datasets.fetch_phosphorus()
    assert source.cached.read_bytes() == STAND_IN


def test_a_cache_that_cannot_be_written_is_done_without(stand_in, tmp_path):
    (tmp_path / "cache").touch()
    assert len(datasets.fetch_phosphorus()) == 2


def test_the_named_folder_comes_first_and_is_checked(source, stand_in, monkeypatch, tmp_path):
    monkeypatch.setenv("CARTJAX_DATA", str(tmp_path))
    (tmp_path / NAME).write_bytes(STAND_IN)
    assert len(datasets.fetch_phosphorus()) == 2
    (tmp_path / NAME).write_bytes(gzip.decompress(STAND_IN))
    with pytest.raises(ValueError, match=r"SHA-256.*still compressed"):
        datasets.fetch_phosphorus()
    assert not source.paths


@pytest.mark.parametrize(("status", "cause"), [(200, "wrong SHA-256"), (404, "404"), (0, "closed")])
def test_a_failed_download_says_which_file_to_put_where(source, status, cause):
    source.status = status
    with pytest.raises(OSError, match=cause) as failure:
        datasets.fetch_phosphorus()
    for part in (NAME, str(source.cached.parent), "CARTJAX_DATA"):
        assert part in str(failure.value)
    assert not source.cached.exists()


def test_the_real_files(source):
    source.body = shared_file(f"data/{NAME}").read_bytes()
    river = datasets.fetch_phosphorus()
    assert (len(river), river["cc"].sum(), river["lP"].isna().sum()) == (181, 28, 7)
    source.body = shared_file("data/CloudCeiling.txt.gz").read_bytes()
    clouds = datasets.fetch_cloud_ceiling()
    assert (len(clouds), clouds["cc"].sum(), clouds["y"].isna().sum()) == (716, 290, 3)
