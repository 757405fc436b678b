"""The on-disk cache of compiled programs, and the digest of the source that they came from."""

import functools
import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).absolute().parents[1]


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cartjax"


def make_private(folder: Path) -> None:
    """Create `folder`, and any parents that it lacks, for this user alone."""
    if not folder.exists() and folder.parent != folder:
        make_private(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)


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

    settings = jax.config.values
    chosen = os.path.expanduser(
        directory or settings["jax_compilation_cache_dir"] or cache_home() / "jax"
    )
    if settings["jax_enable_compilation_cache"] and "://" not in chosen:
        # A cache that cannot be written only costs time.
        with suppress(OSError):
            make_private(Path(chosen))
    jax.config.update("jax_compilation_cache_dir", chosen)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # JAX decides at its first compilation whether there is a cache, and must decide again.
    compilation_cache.reset_cache()
    _replace_damaged_entries()


@functools.cache
def _replace_damaged_entries() -> None:
    """JAX never overwrites an entry, so one cut short would cost a warning and a compilation for
    ever. It has no public hook for this; a release that lacks this one keeps its own behaviour."""
    import jax
    from jax._src import compilation_cache as entries

    if (read := getattr(entries, "get_executable_and_time", None)) is None:
        return

    def read_or_drop(cache_key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return read(cache_key, *arguments, **options)
        # Damage surfaces in the decompressor, or anywhere in XLA's loader.
        except Exception:
            with suppress(OSError):
                Path(jax.config.values["jax_compilation_cache_dir"], f"{cache_key}-cache").unlink()
                return None, None
            raise

    entries.get_executable_and_time = read_or_drop  # type: ignore[assignment]


def _file_states() -> dict[str, tuple[int, ...]]:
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
