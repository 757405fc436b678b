"""Exported programs, kept on disk beside JAX's compiled ones.

JAX finds a compiled program by its text, so a new process would still trace each step, which takes
as long as the rest of its first fit. These files hold that text, and no machine code.
"""

import contextlib
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
from jax import export

from cartjax import core
from cartjax.core.processes.process import Process
from cartjax.data.files.atomic import replacing
from cartjax.runtime.cache import imported_digest, make_private

_DIGEST_BYTES = 32
_LIBRARIES = ("jax", "jaxlib", "optax", "numpy")
# Each release of JAX adds settings that change a trace, so the key has all but these.
_NO_PART_OF_A_TRACE = re.compile(r"_(cache|log|logging|default_device)(_|$)")
_registered: set[type] = set()


def _in_core(module: str) -> bool:
    return module.startswith(core.__name__)


def _is_ours(tree: Any) -> bool:
    """Whether every process in this structure of arguments is one of the core's."""
    kind = (tree.node_data() or [object])[0]
    foreign = issubclass(kind, Process) and not _in_core(kind.__module__)
    return not foreign and all(map(_is_ours, tree.children()))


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


def _version(library: str) -> str:
    """That of the imported library, or else of the installed one: only some traces import optax."""
    if version := getattr(sys.modules.get(library), "__version__", None):
        return version
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"


def _place(label: str, arguments: tuple) -> Path | None:
    """A program's file, named for all that its trace depends on; None if it is not to be kept."""
    settings = jax.config.values
    folder = settings["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not settings["jax_enable_compilation_cache"]:
        return None
    # The digest is of our source alone, and says nothing of a user's own process.
    if (code := imported_digest()) is None or not _is_ours(jax.tree.structure(arguments)):
        return None
    key = (
        (label, arguments, code),
        [_version(library) for library in _LIBRARIES],
        (jax.default_backend(), jax.sharding.get_abstract_mesh()),
        sorted(item for item in settings.items() if not _NO_PART_OF_A_TRACE.search(item[0])),
    )
    return Path(folder, "cartjax-programs", hashlib.sha256(repr(key).encode()).hexdigest())


def _load(path: Path, arguments: tuple) -> jax.stages.Lowered | None:
    # The file may be absent, and one that JAX cannot use may fail anywhere in its loader.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(body).digest() == digest:
            return jax.jit(export.deserialize(bytearray(body)).call).lower(*arguments)
    return None


def _write(path: Path, traced: export.Exported) -> None:
    body = bytes(traced.serialize())
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError, ValueError):
        make_private(path.parent)
        with replacing(path) as file:
            file.write(hashlib.sha256(body).digest() + body)


def lower(
    label: str, step: Callable[..., Any], *arguments: Any, afresh: bool = False
) -> jax.stages.Lowered:
    """`jax.jit(step).lower(*arguments)`. `label` must name the step.

    With `afresh`, a stored program is not read, but replaced.
    """
    if (path := _place(label, arguments)) is None:
        return jax.jit(step).lower(*arguments)
    _register_records()
    if not afresh and (stored := _load(path, arguments)) is not None:
        return stored
    traced = export.export(jax.jit(step))(*arguments)
    lowered = jax.jit(traced.call).lower(*arguments)
    # Tracing may have imported more code, which may be newer than the first key said.
    if (path := _place(label, arguments)) is not None:
        _write(path, traced)
    return lowered
