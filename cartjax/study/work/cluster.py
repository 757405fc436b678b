"""An executor on a Dask cluster that the user has started."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

_RESUME = "finished chunks are kept, and the same command goes on from them"


@contextmanager
def dask_executor(address: str, notify: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError("a cluster needs Dask: pip install 'cartjax[dask]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "'dask scheduler', and pass the address that it prints"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"Waiting for a worker; start one with 'dask worker {address} --nthreads 1'")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise OSError(
                f"one chunk killed several workers, as a lack of memory would; {_RESUME}"
            ) from None
        except CancelledError:
            raise OSError(f"lost the scheduler at {address}; {_RESUME}") from None
