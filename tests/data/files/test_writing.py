import errno
import io
import os

import pandas as pd
import pytest

from cartjax.data.files import writing
from cartjax.data.files.writing import escape_cell, replacing, write_csv, write_text
from tests.full_disk import files_limited_to


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path):
    target = tmp_path / "file"
    target.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_bytes() == b"old"


def test_a_link_and_the_mode_are_kept(tmp_path):
    target, link = tmp_path / "file", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)


def test_an_error_names_the_target(tmp_path):
    target = tmp_path / "absent" / "file"
    with pytest.raises(FileNotFoundError) as caught, replacing(target):
        pass
    assert caught.value.filename == str(target)
    with pytest.raises(ValueError, match="folder or a device"), replacing(tmp_path):
        pass


@pytest.mark.parametrize("old", [b"old", b"old" * 1000], ids=["short", "long"])
@pytest.mark.parametrize("mounted", [False, True])
def test_a_write_that_is_cut_short_leaves_the_old_file(tmp_path, monkeypatch, old, mounted):
    def busy(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    target = tmp_path / "file"
    target.write_bytes(old)
    if mounted:
        monkeypatch.setattr(writing, "_replace", busy)
    with pytest.raises(OSError, match=r"too large.*/file'"), files_limited_to(1024):
        write_text(target, "new" * 2000)
    assert (list(tmp_path.iterdir()), target.read_bytes()) == ([target], old)
    write_text(target, "né")
    assert target.read_text("utf-8") == "né"


def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(pipe, "new")
        assert reader.read() == b"new" and pipe.is_fifo()


def test_a_descriptor_keeps_what_was_written_before_and_after(tmp_path):
    with (tmp_path / "log").open("wb", buffering=0) as log:
        (tmp_path / "stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"before ")
        write_text(tmp_path / "stdout", "table")
        log.write(b" after")
    assert (tmp_path / "log").read_text() == "before table after"


def test_text_stays_text_and_numbers_stay_numbers():
    file = io.StringIO()
    write_csv(pd.DataFrame({"=name": ["=1+1", " @a", "plain"], "x": [-1.5, 0.0, 2.0]}), file)
    assert file.getvalue() == "'=name,x\n'=1+1,-1.5\n' @a,0.0\nplain,2.0\n"


def test_no_separator_that_a_spreadsheet_assumes_begins_a_formula():
    assert escape_cell('a;=1\t "+2\r@3, -4') == "a;'=1\t' \"+2\r'@3, -4"


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.csv.zip", "T.CSV.XZ", "t.bz2"])
def test_a_file_is_compressed_as_its_name_says(tmp_path, name):
    table = pd.DataFrame({"site": ["Zürich"], "x": [1.5]})
    write_csv(table, tmp_path / name)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), table)
