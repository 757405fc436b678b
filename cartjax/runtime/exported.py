"""Exported programs, kept on disk beside JAX's compiled ones.

JAX finds a compiled program by its text, so a new process would still trace each step, which takes
as long as the rest of its first fit. These files hold that text, and no machine code.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

from cartjax import core
from cartjax.core import problem
from cartjax.core.gibbs import layout, target
from cartjax.core.information import filtered, hidden, louis
from cartjax.core.posterior import iteration, proposals, steps
from cartjax.core.processes import autoregression, continuous, grouped, noise
from cartjax.core.solver import newton, state, stopping
from cartjax.data.files.atomic import replacing

_RECORDS = (
    *(problem.Data, problem.Problem, layout.Layout, target.Chains, stopping.StoppingRule),
    *(filtered.Curvatures, hidden.Curvatures, louis.Scores, newton.Solution),
    *(iteration.Chain, proposals.Reference, steps.Goal, steps.Kept, steps.Walk),
    *(state.Probes, state.State, state.StepControl, state.Totals, state.Trace),
)
_PROCESSES = (
    *(autoregression.Autoregression, autoregression.Restarting, continuous.ContinuousAR),
    *(noise.Noisy, grouped.Grouped),
)
_DIGEST_BYTES = 32


@functools.cache
def _release() -> str:
    """What a program depends on besides its shape; empty where the source cannot be read."""
    for record in _RECORDS:
        export.register_namedtuple_serialization(
            record, serialized_name=f"{record.__module__}.{record.__name__}"
        )
    for process in _PROCESSES:
        export.register_pytree_node_serialization(
            process,
            serialized_name=f"{process.__module__}.{process.__qualname__}",
            serialize_auxdata=lambda static: json.dumps(static).encode(),
            deserialize_auxdata=lambda text: tuple(json.loads(text)),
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
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(hashlib.sha256(body).digest() + body)


def lower(label: str, step: Callable[..., Any], *arguments: Any) -> jax.stages.Lowered:
    """`jax.jit(step).lower(*arguments)`. `label` must name the step and its shape."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not _release():
        return jax.jit(step).lower(*arguments)
    name = hashlib.sha256(f"{label} {_release()}".encode()).hexdigest()
    path = Path(folder) / "cartjax-programs" / name
    if (traced := _read(path)) is None:
        traced = export.export(jax.jit(step))(*arguments)
        _write(path, traced)
    return jax.jit(traced.call).lower(*arguments)
