"""The on-disk cache of compiled programs, and the digest of the source that they came from."""

import functools
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

# `import cartjax` imports this module, so JAX and the rest of the package are imported on use.

_PACKAGE = Path(__file__).absolute().parents[1]


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cartjax"


def _make_private(folder: Path) -> None:
    """Create `folder`, and any parents that it lacks, for this user alone."""
    if not folder.exists() and folder.parent != folder:
        _make_private(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)


def write_cached(path: Path, content: bytes) -> None:
    """Write a file of a cache. A failure is ignored, since it only costs time later."""
    from cartjax.data.files.writing import replacing

    with suppress(OSError, ValueError):
        _make_private(path.parent)
        with replacing(path) as file:
            file.write(content)


def jax_cache_folder() -> Path | None:
    """The folder of JAX's compilation cache, or None if that is off or in remote storage."""
    import jax

    settings = jax.config.values
    folder = settings["jax_compilation_cache_dir"]
    is_local = folder and "://" not in folder
    return Path(folder) if is_local and settings["jax_enable_compilation_cache"] else None


def enable_cache(directory: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that a new process skips the wait of its first fit.

    This turns on JAX's persistent compilation cache for the whole process, unless
    JAX_ENABLE_COMPILATION_CACHE is false. A folder that it creates is private to the user.

    Parameters
    ----------
    directory : by default the one that JAX already has (JAX_COMPILATION_CACHE_DIR), or else
        ~/.cache/cartjax/jax

    Examples
    --------
    >>> cj.enable_cache()
    """
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    chosen = directory or jax.config.values["jax_compilation_cache_dir"] or cache_home() / "jax"
    jax.config.update("jax_compilation_cache_dir", os.path.expanduser(chosen))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if (folder := jax_cache_folder()) is not None:
        with suppress(OSError):
            _make_private(folder)
    # JAX decides at its first compilation whether there is a cache, and must decide again.
    compilation_cache.reset_cache()


def lower_named(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """`jax.jit(function).lower(*arguments)`, under a name by which `compile_named` finds it."""
    import jax

    def named(*arguments: Any) -> Any:
        return function(*arguments)

    named.__name__ = name
    return jax.jit(named).lower(*arguments)


def compile_named(name: str, lowered: Any, options: dict[str, Any]) -> Any:
    """Compile what `lower_named` gave, after deleting any damaged entry of it in JAX's cache.

    JAX never overwrites an entry, so a truncated one would cause a warning and a compilation in
    every later process. An entry's file name begins with the function's name. We store a checksum
    of each of our own entries once it is written, and trust only those that still match.
    """
    if (folder := jax_cache_folder()) is None:
        return lowered.compile(options)
    pattern, checksums, intact = f"jit_{name}-*-cache", folder / "cartjax-checksums", set()
    for entry in folder.glob(pattern):
        with suppress(OSError):
            stored = checksums / entry.name
            if stored.exists() and stored.read_bytes() == checksum(entry.read_bytes()):
                intact.add(entry)
            else:
                entry.unlink()
    executable = lowered.compile(options)
    for entry in set(folder.glob(pattern)) - intact:
        with suppress(OSError):
            write_cached(checksums / entry.name, checksum(entry.read_bytes()))
    return executable


def checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _file_states() -> dict[str, tuple[int, ...]]:
    """The inode, size and times of each source file. Any edit alters them, even one undone."""
    states: dict[str, tuple[int, ...]] = {}
    for folder, below, names in os.walk(_PACKAGE):
        below[:] = [name for name in below if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
            with suppress(OSError):
                file = os.stat(path)
                states[path] = file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns
    return states


# Modules are imported on first use, so the files on disk describe the code in memory only while
# none of them has changed since `import cartjax`.
_AT_IMPORT = _file_states()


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
    return digest if _AT_IMPORT and _file_states() == _AT_IMPORT else None
