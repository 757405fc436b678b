"""An executor on a Dask cluster that the user has started."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any

from cartjax import __version__
from cartjax.exceptions import InputError

# With one thread, Dask would otherwise allow a worker one core's share of the memory.
WORKER_OPTIONS = "--nthreads 1 --memory-limit 0.9"
_RESUME = "finished chunks are kept, and the same command resumes the study"


@contextmanager
def dask_executor(address: str, notify: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError("a cluster needs Dask: pip install 'cartjax[dask]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "'dask scheduler', and pass the address that it prints"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"Waiting for a worker; start one with 'dask worker {address} {WORKER_OPTIONS}'")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise OSError(
                f"several workers died on one chunk, perhaps out of memory; {_RESUME}"
            ) from None
        except CancelledError:
            raise OSError(f"lost the scheduler at {address}; {_RESUME}") from None


def submitter(executor: Executor) -> Callable[..., Future[Any]]:
    """`executor.submit`, with a check that each Dask worker has this release of cartjax.

    Dask waits for ever on a task that it cannot unpickle. So the present workers are checked now,
    and each task is wrapped in a check that needs no cartjax, for workers that join later. Such a
    worker has no InputError to raise, so it returns the reason, which `result_of` raises.
    """
    if (client := getattr(executor, "_client", None)) is None:
        return executor.submit
    import cloudpickle

    release = __version__

    # Local functions are pickled as code, so a worker can run these without importing cartjax.
    def mismatch() -> str | None:
        try:
            import cartjax
        except ImportError:
            return f"has no cartjax; install release {release} there"
        found = getattr(cartjax, "__version__", None)
        return None if found == release else f"has cartjax {found}; install release {release} there"

    def guarded(work: bytes) -> Any:
        import pickle

        from distributed import get_worker

        if (found := mismatch()) is not None:
            return f"the worker {get_worker().address} {found}"
        function, arguments = pickle.loads(work)
        return function(*arguments)

    for address, found in sorted(client.run(mismatch).items()):
        if found is not None:
            raise InputError(f"the worker {address} {found}")
    return lambda function, *given: executor.submit(guarded, cloudpickle.dumps((function, given)))


def result_of(future: Future[Any]) -> Any:
    """The result of a task from `submitter`, which must not itself be a string."""
    if isinstance(result := future.result(), str):
        raise InputError(result)
    return result
