"""Progress bars, shown on a terminal once the work has lasted a moment."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 1.0

Report = Callable[[int], object]


@contextmanager
def progress_bar(wanted: bool | None, total: int, unit: str, label: str) -> Iterator[Report]:
    """Yield a function that takes the units done so far. `wanted=None` means only on a terminal."""
    if wanted is None:
        wanted = sys.stderr is not None and sys.stderr.isatty()
    if not wanted:
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, desc=label, delay=_PATIENCE_SECONDS, leave=False) as bar:
        yield lambda done: bar.update(done - bar.n)
