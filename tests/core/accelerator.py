"""What can be checked for a GPU without having one."""

import re

import jax


def assert_stays_on_cuda(function, *arguments):
    """Lowered for CUDA, `function` calls nothing on the host, and no CPU library."""
    text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @\w*(callback|lapack|ducc)", text)
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)\b", text)
