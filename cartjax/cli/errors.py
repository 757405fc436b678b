"""The library's errors, warnings and notes, worded for a user of the command line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cartjax.exceptions import InputError, internal_error
from cartjax.messages import for_command_line

_CONTROLS = {
    code: repr(chr(code))[1:-1] for code in (*range(0x20), *range(0x7F, 0xA0)) if chr(code) != "\n"
}


def in_flags(message: object) -> str:
    """A note, warning or error, safe to print, with ``freq='M'`` written as ``--freq M``."""
    return printable(for_command_line(message))


def printable(text: str) -> str:
    """`text` without the control characters by which a file could drive a terminal."""
    return text.translate(_CONTROLS)


@contextmanager
def errors_in_flags() -> Iterator[None]:
    """Reword any `InputError` of the block, so that it names flags and not Python's options."""
    try:
        yield
    except InputError as error:
        raise InputError(in_flags(error)) from None


def explain(error: Exception) -> str:
    """One line, which says so if the fault is in cartjax and not in the input."""
    if isinstance(error, InputError | ImportError):
        return printable(str(error))
    if isinstance(error, OSError):
        return printable(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if isinstance(error, MemoryError):
        return "Out of memory. Select fewer rows, or fit a smaller model."
    return printable(internal_error(error))


def explain_in_flags(error: Exception) -> str:
    return in_flags(error) if isinstance(error, InputError) else explain(error)


def print_to_stderr(message: object) -> None:
    """Print one line. If the stream has been closed, the work still goes on."""
    with suppress(OSError):
        print(f"cartjax: {message}", file=sys.stderr)
