"""Write files that appear whole or not at all, and tables that a spreadsheet can open safely."""

import errno
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import IO, Any, BinaryIO

import pandas as pd

from cartjax.exceptions import InputError

_MOST_LINKS = 40
# A file may be writable although its folder is not, or it may be mounted by itself in a container.
_CANNOT_BE_REPLACED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)
# A spreadsheet that assumes another separator ignores our quotes, and begins a cell after these.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+@＝＋－＠-])|^(?=[\t\r\n])""")
_COMPRESSION = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip", ".zst": "zstd"}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path`, in one step, when the block ends.

    If the block fails, or the process or the machine dies, `path` stays as it was. A stream, such
    as a pipe or /dev/stdout, is sent the whole content when the block ends.
    """
    target, content = Path(os.path.expanduser(path)), io.BytesIO()
    try:
        if not (stream := is_stream(target)) and target.exists() and not target.is_file():
            raise InputError(
                f"Cannot save to {path}: it is a folder or a device. Give a file's name."
            )
        yield content
        if stream:
            _send(target, content.getvalue())
        else:
            # Through a link, it is the file linked to that is replaced.
            _store(Path(os.path.realpath(target)), content.getvalue())
    except OSError as error:
        # The error names the draft, or no file at all.
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def is_stream(path: Path) -> bool:
    """Whether `path` is a pipe, a terminal or an open descriptor, which cannot be replaced."""
    return _descriptor(path) is not None or path.is_fifo() or path.is_char_device()


def _descriptor(path: Path) -> int | None:
    """The number that a path such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _send(stream: Path, content: bytes) -> None:
    # Opened again by its name, a file that the shell has redirected to would be emptied.
    number = _descriptor(stream)
    with open(stream if number is None else number, "wb", closefd=number is None) as file:
        file.write(content)


def _store(target: Path, content: bytes) -> None:
    try:
        _replace(target, content)
    except OSError as error:
        if error.errno not in _CANNOT_BE_REPLACED or not target.exists():
            raise
        _overwrite(target, content)


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".cartjax-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                _copy_permissions(target, draft)
            _write(file, content)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(source: Path, draft: Path) -> None:
    status = source.stat()
    if hasattr(os, "chown"):
        # Any member may set the group, but only the superuser may set the owner.
        with suppress(OSError):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)
    draft.chmod(status.st_mode)


def _overwrite(target: Path, content: bytes) -> None:
    """Write in place, and put the old content back on a failure. Only a crash can damage it."""
    old = target.read_bytes()
    try:
        with target.open("r+b") as file:
            _write(file, content)
    except BaseException:
        with suppress(OSError), target.open("r+b") as file:
            _write(file, old)
        raise


def _write(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.truncate()
    os.fsync(file.fileno())


def escape_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula, with an apostrophe put before it."""
    return _FORMULA_START.sub(r"\g<0>'", value) if isinstance(value, str) else value


def write_csv(table: pd.DataFrame, target: str | PathLike[str] | IO[str], **options: Any) -> None:
    """Write the columns of `table` (not its index) as UTF-8 CSV, with all its text escaped.

    A file appears whole or not at all, and is compressed if its name ends as in `table.csv.gz`.
    `options` go to `DataFrame.to_csv`.
    """
    safe = table.rename(columns=escape_cell)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(escape_cell))
    options |= {"index": False, "lineterminator": "\n"}
    if not isinstance(target, str | PathLike):
        safe.to_csv(target, **options)
        return
    path = Path(target)
    method = _COMPRESSION.get(path.suffix.lower())
    compression = {"method": method, "archive_name": path.stem} if method == "zip" else method
    with replacing(target) as file:
        safe.to_csv(file, compression=compression, errors="backslashreplace", **options)
