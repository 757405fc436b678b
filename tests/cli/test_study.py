import sys

import pandas as pd

from cartjax.cli import main
from tests.reference import FIXTURES

DESIGN = FIXTURES / "study" / "quick.toml"


def study(out, *options, design=DESIGN):
    return main(["study", str(design), "--out", str(out), "--replications", "3", *options])


def test_a_study_prints_its_table_and_writes_its_files(tmp_path, capsys):
    assert study(tmp_path) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert (tmp_path / "summary.md").read_text() in printed.out
    assert "6 fits, 0 failed" in printed.out
    assert len(pd.read_csv(tmp_path / "replicates.csv")) == 6
    assert (tmp_path / "summary.tex").read_text().startswith(r"\begin{tabular}")
    for name in ("estimates.png", "mse.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")

    assert study(tmp_path, "--seed", "4") == 1
    assert "holds a different design" in capsys.readouterr().err


def test_failures_are_shown_with_their_cause(tmp_path, capsys):
    design = tmp_path / "design.toml"
    design.write_text(
        "[data]\nn = 50\nbeta = [0]\nleft = 100\n[models.t]\ninitial = 'conditional'\n"
    )
    assert study(tmp_path / "out", design=design) == 1
    printed = capsys.readouterr()
    assert "3 fits, 3 failed (100.00%)" in printed.out
    assert "model t: 3 INVALID_MODEL" in printed.out
    assert "estimates.png was not drawn" in printed.err
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["failures"].tolist() == [3]


def test_an_output_that_fails_is_named_and_stops_no_other(tmp_path, capsys):
    assert study(tmp_path, "--no-figures") == 0
    summary = (tmp_path / "summary.csv").read_text()
    for name in ("summary.csv", "summary.md", "summary.tex", "replicates.csv"):
        (tmp_path / name).unlink()
    for name in ("replicates.csv", "summary.md", "estimates.png"):
        (tmp_path / name).symlink_to(tmp_path / "absent" / name)
    capsys.readouterr()
    assert study(tmp_path) == 1
    out, err = capsys.readouterr()
    assert err.count("was not written: No such file") == 3 and "replicates.csv was not" in err
    assert "6 fits, 0 failed" in out and out.endswith(": summary.csv, summary.tex, mse.png\n")
    assert (tmp_path / "summary.csv").read_text() == summary


def test_an_internal_error_is_not_counted_as_an_invalid_model(tmp_path, capsys, monkeypatch):
    def shares(_):
        return {"share_censored": 0.0 * float(next(texts, "0")), "share_missing": 0.0}

    texts = iter(["no number"])
    monkeypatch.setattr("cartjax.study.work.chunks._shares", shares)
    assert study(tmp_path, "--no-figures") == 1
    out = capsys.readouterr().out
    assert "6 fits, 1 failed" in out and "1 INTERNAL_ERROR Internal error: this is a fault" in out


def test_a_missing_design_is_one_line(tmp_path, capsys):
    assert study(tmp_path / "out", design=tmp_path / "absent.toml") == 1
    assert capsys.readouterr().err.endswith("absent.toml: No such file or directory\n")
    assert not (tmp_path / "out").exists()


def test_a_scheduler_without_dask_names_the_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert study(tmp_path, "--scheduler", "tcp://127.0.0.1:8786") == 1
    assert "cartjax[dask]" in capsys.readouterr().err
