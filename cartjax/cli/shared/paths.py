"""Checks of a command's files, made before any work so that none is lost to a mistyped path."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from cartjax.cli.shared import values
from cartjax.exceptions import InputError


def check_local(file: str) -> None:
    if re.match(r"https?://", file):
        raise InputError("FILE must be on this computer; download it first.")


def check_paths(
    sources: Mapping[str, str | None],
    targets: Mapping[str, Path | None],
    *,
    folders: Collection[str] = (),
) -> None:
    """Each source exists, and each target can be written and is no other file of the command.

    Both are keyed by their flags. `folders` are the flags whose target is a folder.
    """
    taken = {flag: values.path(text) for flag, text in sources.items() if text is not None}
    for source in taken.values():
        source.stat()
    for flag, target in targets.items():
        if target is not None:
            _check_target(flag, target, taken, folder=flag in folders)
            taken[flag] = target


def _check_target(flag: str, path: Path, taken: dict[str, Path], *, folder: bool) -> None:
    for other, used in taken.items():
        both_exist = path.exists() and used.exists()
        if path.samefile(used) if both_exist else path.resolve() == used.resolve():
            raise InputError(f"{flag} would overwrite {other}, {path}. Give it another name.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and path.is_dir() != folder:
        needed = "a folder, since --by saves a file for each series" if folder else "a file"
        raise InputError(f"{flag} {path} must name {needed}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path} cannot be written; check its permissions.")
    if flag != "--save" and path.suffix.lower() in (".xlsx", ".xls", ".pdf", ".docx"):
        kind = "html" if flag == "--report" else "csv"
        raise InputError(f"{flag} writes {kind.upper()}; name it {path.with_suffix(f'.{kind}')}.")
