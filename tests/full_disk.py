"""A write that fails part of the way, as on a full disk."""

import resource
from contextlib import contextmanager


@contextmanager
def files_limited_to(size):
    """As `ulimit -f` does. The block must not print, since pytest captures into a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
