"""An executor on a Dask cluster that the user has started."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any

from cartjax import __version__
from cartjax.exceptions import InputError

# With one thread, Dask would otherwise allow a worker one core's share of the memory.
WORKER_OPTIONS = "--nthreads 1 --memory-limit 0.9"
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
                f"one chunk killed several workers, as a lack of memory would; {_RESUME}"
            ) from None
        except CancelledError:
            raise OSError(f"lost the scheduler at {address}; {_RESUME}") from None
        except ValueError as error:
            if str(error).startswith("the worker "):  # From `submitter`, on a late worker.
                raise InputError(str(error)) from None
            raise


def submitter(executor: Executor) -> Callable[..., Future[Any]]:
    """`executor.submit`. Dask waits for ever on a task that it cannot unpickle, so its workers are
    checked first, and one that joins later is sent code that needs no cartjax to say so."""
    if (client := getattr(executor, "_client", None)) is None:
        return executor.submit
    import cloudpickle

    release = __version__

    # Being local, these two travel as code and not as names.
    def fault() -> str | None:
        try:
            import cartjax
        except ImportError:
            return f"has no cartjax; install release {release} there"
        found = getattr(cartjax, "__version__", None)
        return None if found == release else f"has cartjax {found}; install release {release} there"

    def guarded(work: bytes) -> Any:
        import pickle

        from distributed import get_worker

        if (found := fault()) is not None:
            raise ValueError(f"the worker {get_worker().address} {found}")  # It has no InputError.
        function, arguments = pickle.loads(work)
        return function(*arguments)

    for address, found in sorted(client.run(fault).items()):
        if found is not None:
            raise InputError(f"the worker {address} {found}")
    return lambda function, *given: executor.submit(guarded, cloudpickle.dumps((function, given)))
