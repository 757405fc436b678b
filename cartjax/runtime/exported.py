"""Traced programs, exported to disk beside JAX's compiled ones.

JAX looks a compiled program up by its traced text, so a new process would still trace each step,
which takes as long as the rest of its first fit. These files hold that text, and no machine code.
"""

import contextlib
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
from jax.extend.backend import backends

from cartjax import core
from cartjax.core.processes.process import Process
from cartjax.runtime import cache
from cartjax.runtime.settings import current_device

_DIGEST_BYTES = 32
_LIBRARIES = ("jax", "jaxlib", "optax", "numpy")
# Each release of JAX adds settings that change a trace, so a file's key has all settings but these.
_IRRELEVANT_SETTINGS = re.compile(r"_(cache|log|logging|default_device)(_|$)")
_registered: set[type] = set()


def _in_core(module: str) -> bool:
    return module.startswith(core.__name__)


def _has_only_core_processes(tree: Any) -> bool:
    """Whether this structure of arguments is free of processes that a user has defined."""
    kind = (tree.node_data() or [object])[0]
    foreign = issubclass(kind, Process) and not _in_core(kind.__module__)
    return not foreign and all(map(_has_only_core_processes, tree.children()))


def _register_records() -> None:
    """Register the named tuples and processes of the imported core modules for serialisation."""
    modules = [module for name, module in sys.modules.copy().items() if _in_core(name)]
    members = [member for module in modules for member in list(module.__dict__.values())]
    found = {member for member in members if isinstance(member, type)}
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
    """The imported version, or else the installed one, since only some traces import optax."""
    if version := getattr(sys.modules.get(library), "__version__", None):
        return version
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"


def _platform() -> str:
    """The current device's, as an export names it: "cuda" or "rocm" where the device says "gpu"."""
    client = current_device().client
    return next(name for name, backend in backends().items() if backend is client)


def _file_for(name: str, arguments: tuple) -> Path | None:
    """A program's file, named for all that its trace depends on; None if it is not to be kept."""
    if (folder := cache.jax_cache_folder()) is None or (source := cache.imported_digest()) is None:
        return None
    # The digest covers cartjax's source only, so it would miss an edit to a user's own process.
    if not _has_only_core_processes(jax.tree.structure(arguments)):
        return None
    settings = jax.config.values.items()
    key = (
        (name, arguments, source),
        [_version(library) for library in _LIBRARIES],
        (_platform(), jax.sharding.get_abstract_mesh()),
        sorted(item for item in settings if not _IRRELEVANT_SETTINGS.search(item[0])),
    )
    return folder / "cartjax-programs" / cache.checksum(repr(key).encode()).hex()


def lower(
    name: str, step: Callable[..., Any], *arguments: Any, retrace: bool = False
) -> jax.stages.Lowered:
    """`cache.lower_named`, from a stored trace if there is one. `name` must identify the step.

    With `retrace`, a stored trace is replaced instead of being read.
    """
    if (path := _file_for(name, arguments)) is None:
        return cache.lower_named(name, step, *arguments)
    _register_records()
    # The file may be absent, and one that JAX cannot use may fail anywhere in its loader.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if not retrace and cache.checksum(body) == digest:
            return cache.lower_named(name, export.deserialize(bytearray(body)).call, *arguments)
    traced = export.export(jax.jit(step), platforms=[_platform()])(*arguments)
    lowered = cache.lower_named(name, traced.call, *arguments)
    # Tracing may have imported more code, which may have changed since the first key was made.
    if (path := _file_for(name, arguments)) is not None:
        body = bytes(traced.serialize())
        cache.write_cached(path, cache.checksum(body) + body)
    return lowered
