"""The JAX settings under which cartjax's own programs run, whatever the user's program has set."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import jax

from cartjax.core.arguments import standard_promotion


def _no_mesh() -> AbstractContextManager:
    """Each program runs on one device, and a user's mesh would be written into its trace."""
    try:
        return jax.set_mesh(None)
    except ValueError:
        # Inside a user's jit, only the abstract mesh can be changed.
        return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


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
        _no_mesh(),
    ):
        yield
