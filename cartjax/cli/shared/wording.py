"""The library's messages as a user of the command line needs them."""

from collections.abc import Iterator
from contextlib import contextmanager

from cartjax.exceptions import InputError
from cartjax.messages import for_command_line

_CONTROLS = {
    code: repr(chr(code))[1:-1] for code in (*range(0x20), *range(0x7F, 0xA0)) if chr(code) != "\n"
}


def in_flags(message: object) -> str:
    """A note, warning or error, fit to print, with ``freq='M'`` written as ``--freq M``."""
    return printable(for_command_line(message))


def printable(text: str) -> str:
    """`text` without the control characters by which a file could drive a terminal."""
    return text.translate(_CONTROLS)


@contextmanager
def errors_in_flags() -> Iterator[None]:
    """For a command whose flags are the library's options."""
    try:
        yield
    except InputError as error:
        raise InputError(in_flags(error)) from None
