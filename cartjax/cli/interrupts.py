"""Ctrl-C and SIGTERM: both stop the command, which may first write the results that it has."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# `timeout`, `make` and other wrappers pass on a signal that their child has received already.
_REPEAT_SECONDS = 1.0
_PLEASE_WAIT = b"\ncartjax: keeping the series that had finished; press Ctrl-C again to give up\n"


class Terminated(KeyboardInterrupt):
    """The process received SIGTERM."""


@dataclass
class _Interrupts:
    first_at: float = math.inf
    kept: str | None = None  # says what is being written, once `finish_first` has been called
    postponed: KeyboardInterrupt | None = None

    def receive(self, number: int, _: object) -> None:
        stop = Terminated() if number == signal.SIGTERM else KeyboardInterrupt()
        if self.first_at == math.inf:
            self.first_at = time.monotonic()
            if self.kept is None:
                raise stop
            self.postpone(stop)
        elif time.monotonic() - self.first_at >= _REPEAT_SECONDS:
            raise stop

    def postpone(self, stop: KeyboardInterrupt) -> None:
        self.postponed = type(stop)(self.kept)
        if os.isatty(2):
            os.write(2, _PLEASE_WAIT)  # `print` is not safe in a signal's handler


# A process has one handler for each signal, so this state is the process's too.
_current = _Interrupts()


@contextmanager
def handling_interrupts() -> Iterator[None]:
    """Handle both signals during a command, which must end by calling `raise_postponed`."""
    global _current
    _current, before = _Interrupts(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            # A signal that the calling program ignores or handles is left alone.
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                before[number] = signal.signal(number, _current.receive)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def raise_postponed() -> None:
    if _current.postponed is not None:
        raise _current.postponed


def finish_first(kept: str, stop: KeyboardInterrupt | None) -> None:
    """Let the command run to its end before `stop`, or else the first interrupt to come, takes
    effect with the message `kept`. A second interrupt ends it at once."""
    _current.kept = kept
    if stop is not None:
        _current.postpone(stop)


def exit_code(stop: KeyboardInterrupt) -> int:
    """The code that a shell reports for a process which the signal has killed."""
    return 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)
