"""What code this process runs, for the key of a stored program.

Modules are imported on first use, so the files on disk describe the code in memory only while none
has changed since `import cartjax`. Their state is noted then, when this module is imported.
"""

import functools
import hashlib
import os
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]


def _stamps() -> dict[str, tuple[int, ...]]:
    """For each source file, what any change to it alters, even one that is later undone."""
    stamps: dict[str, tuple[int, ...]] = {}
    for folder, below, names in os.walk(_PACKAGE):
        below[:] = [name for name in below if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
            try:
                status = os.stat(path)
            except OSError:
                continue
            stamps[path] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return stamps


_AT_IMPORT = _stamps()


@functools.cache
def _digest() -> str:
    digest = hashlib.sha256()
    for path in map(Path, sorted(_AT_IMPORT)):
        digest.update(f"\0{path.relative_to(_PACKAGE)}\0".encode() + path.read_bytes())
    return digest.hexdigest()


def imported_digest() -> str | None:
    """A hash of the source that was imported. It is None if the files cannot be read, or have
    changed, as after an upgrade under an open notebook, which may then hold a mix of releases."""
    try:
        digest = _digest()
    except OSError:
        return None
    return digest if _AT_IMPORT and _stamps() == _AT_IMPORT else None
