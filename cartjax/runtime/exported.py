"""Traced programs, kept on disk beside JAX's compiled ones.

JAX finds a compiled program by its text, so a new process would still trace each step, which takes
as long as the rest of its first fit. These files hold that text, and no machine code.
"""

import contextlib
import functools
import hashlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

from cartjax import core
from cartjax.core.gibbs import layout
from cartjax.core.gibbs import sweep as gibbs
from cartjax.core.information import louis
from cartjax.core.problem import Problem
from cartjax.core.solver import decisions as stages
from cartjax.core.solver import newton, state

_RECORDS = (
    *(gibbs.Chains, layout.Layout, newton.Estimate, stages.Goal),
    *(louis.Curvatures, louis.Scores, louis.Sums),
    *(state.Pace, state.Series, state.State, state.Trace),
)
_DIGEST_BYTES = 32


@functools.cache
def _release() -> str:
    """What a trace depends on besides its shape; empty where the source cannot be read."""
    for record in _RECORDS:
        export.register_namedtuple_serialization(
            record, serialized_name=f"cartjax.{record.__name__}"
        )
    export.register_pytree_node_serialization(
        Problem,
        serialized_name="cartjax.Problem",
        serialize_auxdata=bytes,
        deserialize_auxdata=lambda data: (data[0], bool(data[1])),
    )
    sources = [path.read_bytes() for path in sorted(Path(core.__file__).parent.rglob("*.py"))]
    digest = hashlib.sha256(b"".join(sources)).hexdigest()
    return f"{digest} {jax.__version__} {jax.default_backend()}" if sources else ""


def _read(path: Path) -> export.Exported | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return export.deserialize(bytearray(body)) if hashlib.sha256(body).digest() == digest else None


def _write(path: Path, traced: export.Exported) -> None:
    body = bytes(traced.serialize())
    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(body).digest() + body)
        draft.replace(path)


def lower(label: str, step: Callable[..., Any], *arguments: Any) -> jax.stages.Lowered:
    """`jax.jit(step).lower(*arguments)`. `label` must name the step and its shape."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not _release():
        return jax.jit(step).lower(*arguments)
    name = hashlib.sha256(f"{label} {_release()}".encode()).hexdigest()
    path = Path(folder) / "cartjax-traces" / name
    if (traced := _read(path)) is None:
        traced = export.export(jax.jit(step))(*arguments)
        _write(path, traced)
    return jax.jit(traced.call).lower(*arguments)
