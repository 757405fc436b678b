"""The on-disk cache of compiled programs."""

import os
from pathlib import Path


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cartjax"


def enable_cache(directory: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that a new process skips the wait of its first fit.

    This turns on JAX's persistent compilation cache for the whole process.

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
    jax.config.update("jax_compilation_cache_dir", os.fspath(chosen))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # JAX decides at its first compilation whether there is a cache, and must decide again.
    compilation_cache.reset_cache()
