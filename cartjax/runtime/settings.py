"""The JAX settings under which cartjax's own programs run, whatever the user's program has set."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from cartjax.core.promotion import standard_promotion


@contextmanager
def own_settings() -> Iterator[None]:
    """For this thread. NaN and infinity are ordinary values here: they mark what is not known."""
    with (
        jax.enable_x64(True),
        standard_promotion(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        yield
