"""An error as one line for the user, which says whose fault it is."""

import sys
from contextlib import suppress

from cartjax.cli.shared.wording import in_flags, printable
from cartjax.exceptions import InputError, internal_error


def explain(error: Exception) -> str:
    if isinstance(error, InputError | ImportError):
        return printable(str(error))
    if isinstance(error, OSError):
        return printable(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if isinstance(error, MemoryError):
        return "Out of memory. Select fewer rows, or fit a smaller model."
    return printable(internal_error(error))


def explain_in_flags(error: Exception) -> str:
    return in_flags(error) if isinstance(error, InputError) else explain(error)


def tell(message: object) -> None:
    """Print a line on standard error. If nobody reads that any longer, the work still goes on."""
    with suppress(OSError):
        print(f"cartjax: {message}", file=sys.stderr)
