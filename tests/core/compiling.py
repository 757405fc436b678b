"""Compiling the core by itself: in haste, or for a GPU that is not there."""

import re

import jax

from cartjax.runtime import settings


def hasty_jit(function, **options):
    """`jax.jit` without optimisation, for what is run once."""
    return jax.jit(function, compiler_options=settings.options(0, settings.Effort.LEAST), **options)


def assert_stays_on_cuda(function, *arguments):
    """Lowered for CUDA, `function` calls nothing on the host, and no CPU library, and has no
    mark for a CPU's compiler. Returns the names of what it does call."""
    text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text and "xla_cpu" not in text
    targets = set(re.findall(r"custom_call @(\w+)", text))
    assert not [target for target in targets if re.search("callback|lapack|ducc", target)]
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)\b", text)
    return targets
