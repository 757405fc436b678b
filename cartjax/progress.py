"""Signs of life on a terminal, which appear only once a step has proved slow."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

_DELAY_SECONDS = 1.0
_TICK_SECONDS = 0.5

Report = Callable[[int], object]
Item = TypeVar("Item")


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _bar(label: str, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(desc=label, delay=_DELAY_SECONDS, leave=False, **options)


@contextmanager
def progress_bar(wanted: bool | None, total: int, unit: str, label: str) -> Iterator[Report]:
    """Yield a function that takes the units done so far. `wanted=None` means only on a terminal."""
    if not (_on_terminal() if wanted is None else wanted):
        yield lambda _: None
        return
    with _bar(label, total=total, unit=unit) as bar:
        yield lambda done: bar.update(done - bar.n)


def counted(items: Sequence[Item], unit: str, label: str) -> Iterator[Item]:
    """The `items`, under a bar. One alone has no count to show, and gets a clock."""
    if len(items) == 1:
        with clock(label):
            yield items[0]
        return
    with progress_bar(None, len(items), unit, label) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


@contextmanager
def clock(label: str) -> Iterator[None]:
    """Show the time that a step has taken, when its length cannot be known."""
    if not _on_terminal():
        yield
        return
    ended = threading.Event()
    with _bar(label, bar_format="{desc}: {elapsed}", miniters=0) as bar:

        def tick() -> None:
            while not ended.wait(_TICK_SECONDS):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            ended.set()
            ticker.join()
