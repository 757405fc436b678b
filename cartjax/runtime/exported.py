"""Exported programs, kept on disk beside JAX's compiled ones.

JAX finds a compiled program by its text, so a new process would still trace each step, which takes
as long as the rest of its first fit. These files hold that text, and no machine code.
"""

import contextlib
import functools
import hashlib
import inspect
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

from cartjax import core
from cartjax.core.processes.process import Process
from cartjax.data.files.atomic import replacing

_DIGEST_BYTES = 32
_registered: set[type] = set()


def _in_core(module: str) -> bool:
    return module.startswith(core.__name__)


def _register_records() -> None:
    """Let the records and processes of the core, as far as it is loaded, be written to a file."""
    loaded = [module for name, module in sys.modules.copy().items() if _in_core(name)]
    found = {own for one in loaded for own in vars(one).copy().values() if isinstance(own, type)}
    for record in found - _registered:
        _registered.add(record)
        if inspect.isabstract(record) or not _in_core(record.__module__):
            continue
        name = f"{record.__module__}.{record.__qualname__}"
        if issubclass(record, Process):
            export.register_pytree_node_serialization(
                record,
                serialized_name=name,
                serialize_auxdata=lambda static: json.dumps(static).encode(),
                deserialize_auxdata=lambda text: tuple(json.loads(text)),
            )
        elif issubclass(record, tuple):
            export.register_namedtuple_serialization(record, serialized_name=name)


@functools.cache
def _release() -> str:
    """What a program depends on besides its shape; empty where the source cannot be read."""
    package = Path(core.__file__).parents[1]
    sources = [
        path.read_bytes()
        for part in ("analysis", "core", "runtime")
        for path in sorted((package / part).rglob("*.py"))
    ]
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
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(hashlib.sha256(body).digest() + body)


def lower(label: str, step: Callable[..., Any], *arguments: Any) -> jax.stages.Lowered:
    """`jax.jit(step).lower(*arguments)`. `label` must name the step."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not _release():
        return jax.jit(step).lower(*arguments)
    _register_records()
    name = hashlib.sha256(f"{label} {arguments} {_release()}".encode()).hexdigest()
    path = Path(folder) / "cartjax-programs" / name
    if (traced := _read(path)) is None:
        traced = export.export(jax.jit(step))(*arguments)
        _write(path, traced)
    return jax.jit(traced.call).lower(*arguments)
