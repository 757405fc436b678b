"""Nothing is lost to a failed write, a closed pipe, an interrupt or an internal error."""

import errno
import io
import json
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.cli import interrupts, main
from cartjax.cli.fit.fit_pipeline import FitPipeline
from cartjax.cli.saving import file_name
from cartjax.cli.trend.trend_pipeline import TrendPipeline
from tests.drawn import posterior_of_trend, stand_in
from tests.full_disk import files_limited_to
from tests.reference import FIXTURES
from tests.trend.test_answers import river

SITES = ["A", "B", "Well 1", "Well#1"]
TREND = "trend sites.csv nitrate --time date --by site"
FIT = "fit sites.csv 'log(nitrate) ~ trend()' --time date --method posterior --by site"
both_commands = pytest.mark.parametrize("command", [TREND, FIT], ids=["trend", "fit"])


@pytest.fixture
def before_sampling():
    """What happens before a site is sampled, by its position among `SITES`."""
    return {}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, before_sampling):
    """The command with no sampling. Each site has one row fewer than the one before."""
    rows = len(river())

    def sample(model):
        before_sampling.get(rows - len(model.y), lambda: None)()
        return posterior_of_trend(model, 0.05, 0.01)

    def run(arguments, code=0):
        assert main(shlex.split(arguments)) == code
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)
    stand_in(monkeypatch, sample)
    monkeypatch.setattr(cj.Posterior, "cautions", [])  # which would compile a program
    for pipeline in (FitPipeline, TrendPipeline):
        monkeypatch.setattr(pipeline, "page", lambda *_: "a short page")
    sites = {name: river()[place:] for place, name in enumerate(SITES)}
    pd.concat(sites, names=["site"]).reset_index(0).to_csv("sites.csv", index=False)
    return run


def mismatch(*_, **__):
    return np.ones(2) + np.ones(3)


class Closed(io.StringIO):
    def write(self, text):
        assert Path("t.csv").exists() and Path("r.html").exists()
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


@both_commands
def test_a_failed_write_keeps_the_old_file_is_named_and_stops_no_other(run, command):
    Path("t.csv").write_text("the old table")
    with files_limited_to(300):
        out, err = run(f"{command} --table t.csv --report r.html", code=1)
    assert err == "cartjax: error: t.csv was not written: File too large\n"
    assert Path("t.csv").read_text() == "the old table"
    assert Path("r.html").read_text() == "a short page"
    assert "Well#1" in out and "Wrote r.html" in out and "Wrote t.csv" not in out
    assert sorted(path.name for path in Path().iterdir()) == ["r.html", "sites.csv", "t.csv"]


@both_commands
@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_files_are_written_before_anything_is_printed(run, monkeypatch, command, stream):
    # A second spelling of a site draws a warning as soon as the file is read.
    Path("sites.csv").write_text(Path("sites.csv").read_text().replace("\nB,", "\nb,", 1))
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, Closed())
        out, err = run(f"{command} --table t.csv --report r.html", code=1)
    assert pd.read_csv("t.csv")["site"].tolist() == SITES
    assert "taken as the same" in err if stream == "stdout" else "Wrote r.html" in out


@both_commands
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_run_keeps_what_had_finished(run, before_sampling, command, number, code):
    before_sampling[2] = lambda: signal.raise_signal(number)
    Path("r.html").write_text("the whole report")
    Path("r.partial.html").write_text("another part")
    out, err = run(f"{command} --table t.csv --report r.html --save fits --json", code=code)
    assert err.endswith("cartjax: interrupted; kept the 2 of 4 series that had finished\n")
    assert [json.loads(line)["converged"] for line in out.splitlines()] == [1, 1, 0, 0]
    assert pd.read_csv("t.csv")["reason"][2:].str.contains("interrupted").all()
    assert sorted(path.name for path in Path("fits").iterdir()) == ["A.cartjax", "B.cartjax"]
    assert "r.html is left as it was; the partial results are in r.partial-2.html" in err
    pages = [Path(f"r{mark}.html").read_text() for mark in ("", ".partial", ".partial-2")]
    assert pages == ["the whole report", "another part", "a short page"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_an_interrupt_in_the_choice_of_orders_keeps_the_earlier_series(run, monkeypatch):
    def compare_orders(series, _):
        if series.name == SITES[3]:
            signal.raise_signal(signal.SIGINT)
        return pd.DataFrame({"order": [1], "noise": [False]})

    monkeypatch.setattr("cartjax.cli.fit.fit_series.FitSeries._compare_orders", compare_orders)
    monkeypatch.setattr("cartjax.cli.fit.fit_pipeline._BATCH_OF_CHOSEN_ORDERS", 2)
    assert "kept the 2 of 4" in run(f"{FIT} --order auto --table t.csv", code=130).err
    assert pd.read_csv("t.csv")["converged"].tolist() == [True, True, False, False]


def test_the_tally_counts_unfinished_series_apart(run, before_sampling):
    before_sampling[1] = lambda: signal.raise_signal(signal.SIGINT)
    assert "0 could not be fitted, 3 had not finished" in run(FIT, code=130).out


def test_an_interrupted_process_does_not_wait_for_its_threads(run):
    program = (
        "import signal, sys, threading; from cartjax.cli import main, trend; "
        "threading.Thread(target=threading.Event().wait).start(); "
        "trend.run = lambda _: signal.raise_signal(signal.SIGTERM); sys.exit(main())"
    )
    command = [sys.executable, "-c", program, *shlex.split(TREND)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (143, "cartjax: interrupted\n")


def test_an_interrupt_before_any_result_writes_nothing(run, before_sampling):
    before_sampling[0] = lambda: signal.raise_signal(signal.SIGINT)
    assert "none of the 4 series had finished" in run(f"{TREND} --table t.csv", code=130).err
    assert not Path("t.csv").exists()


@pytest.mark.parametrize("is_echo", [True, False])
def test_writing_outlasts_one_interrupt_but_not_two(run, monkeypatch, is_echo):
    def page(*_):
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
        return "new"

    monkeypatch.setattr(TrendPipeline, "page", page)
    monkeypatch.setattr(interrupts, "_REPEAT_SECONDS", np.inf if is_echo else 0)
    Path("r.html").write_text("old")
    err = run(f"{TREND} --report r.html", code=130).err
    assert Path("r.html").read_text() == ("new" if is_echo else "old")
    assert ("kept the 4 of 4" in err) == is_echo


@both_commands
@pytest.mark.parametrize("step", ["building", "sampling", "judging"])
def test_an_internal_error_is_ours_and_loses_no_other_series(
    run, before_sampling, monkeypatch, command, step
):
    def at_site_b(y):
        return mismatch() if len(y) == len(river()) - 1 else []

    if step == "sampling":
        before_sampling[1] = mismatch
    elif step == "building":
        monkeypatch.setattr("cartjax.inference.existence.check_proper", lambda m: at_site_b(m.y))
    else:
        monkeypatch.setattr(cj.Posterior, "cautions", property(lambda p: at_site_b(p.model.y)))
    err = run(f"{command} --table t.csv", code=1).err
    assert err.startswith("cartjax: error: B: Internal error: this is a fault in cartjax")
    assert "ValueError at cartjax/" in err and "broadcast" in err
    assert pd.read_csv("t.csv")["converged"].tolist() == [True, False, True, True]


def test_an_internal_error_in_the_report_or_the_text_stops_no_file(run, monkeypatch):
    monkeypatch.setattr(TrendPipeline, "page", mismatch)
    monkeypatch.setattr(TrendPipeline, "text", mismatch)
    out, err = run(f"{TREND} --table t.csv --report r.html", code=1)
    assert "r.html was not written: Internal error" in err and "not printed: Internal" in err
    assert out == "Wrote t.csv\n" and len(pd.read_csv("t.csv")) == 4


@pytest.mark.parametrize(
    "place", ["data.files.reader.build_table", "cli.trend.trend_series.trend_design"]
)
def test_an_internal_error_in_reading_does_not_blame_the_file(run, monkeypatch, place):
    monkeypatch.setattr(f"cartjax.{place}", mismatch)
    assert run(TREND, code=1).err.startswith("cartjax: error: Internal error")


def test_a_series_saved_by_itself_replaces_no_other_and_holds_its_key(run):
    for site in SITES[2:]:
        run(f"{TREND} --where 'site={site}' --save alone")
    run(f"{TREND} --save together")
    for place, site in enumerate(SITES[2:], 2):
        name = file_name({"site": site})
        for path in (Path("alone", name), Path("together", name)):
            model = cj.load(path).model
            assert len(model.y) == len(river()) - place
            assert f"This is the series with site {site!r}." in model.notes
            with zipfile.ZipFile(path) as archive:
                assert json.loads(archive.read("header.json"))["by"] == {"site": site}


def test_a_series_of_another_column_is_not_replaced(run):
    run(f"{TREND} --where site=A --save fits")
    before = Path("fits/A.cartjax").read_bytes()
    pd.read_csv("sites.csv").rename(columns={"site": "lab"}).to_csv("sites.csv", index=False)
    err = run(f"{TREND.replace('--by site', '--by lab')} --save fits", code=1).err
    assert "fits/A.cartjax was not written: it holds another series, with site 'A'" in err
    assert Path("fits/A.cartjax").read_bytes() == before and len([*Path("fits").iterdir()]) == 4


def test_a_folder_of_an_earlier_release_is_updated_and_its_stale_files_are_named(run):
    Path("fits").mkdir()
    old = (FIXTURES / "results_v3.cartjax").read_bytes()
    for name in ("A", "Well_1"):
        Path(f"fits/{name}.cartjax").write_bytes(old)
    assert "not updated: 'Well_1.cartjax'." in run(f"{TREND} --save fits").err
    assert isinstance(cj.load("fits/A.cartjax"), cj.Posterior)
    assert cj.load("fits/Well_1.cartjax").converged


def test_a_safe_key_keeps_its_released_name():
    for text in ("007", "Well_1", "MW-12a", "Zürich", "東京", "x" * 60):
        assert file_name({"site": text}) == f"{text}.cartjax"
    assert file_name({"site": "MW-1", "substance": "zinc"}) == "MW-1_zinc.cartjax"


def test_different_keys_have_different_names_on_any_system():
    texts = ["Well 1", "Well#1", "Well_1", "_Well_1", "", "blank", "(blank)", "series", "..", "/"]
    texts += ["CON", "nul", "com1", "Aydın", "Aydin", "x" * 60, "x" * 61, "x" * 62, "𠮷" * 200]
    texts += [file_name({"site": "Well 1"}).removesuffix(".cartjax")]
    pairs = [("a_b", "c"), ("a", "b_c"), ("a b", "c"), ("a / b", "c"), ("a", "b / c"), ("a", "")]
    keys = [{"site": text} for text in texts] + [{"site": a, "depth": b} for a, b in pairs]
    names = [file_name(key) for key in keys]
    assert len({name.upper() for name in names}) == len(keys)
    assert all(len(name.encode()) <= 255 and Path(name).name == name for name in names)
    assert not {name.partition(".")[0].upper() for name in names} & {"", "CON", "NUL", "COM1"}
    # Scripts open these files by name, so the digest must never change.
    assert names[0] == "Well_1~8e7cfd14509b.cartjax"
