"""Messages that carry the option which would mend a fault, for Python and for the command line.

A `Message` is a `str` that reads as the library's user needs it, so it goes wherever text does: in
a `ValueError`, a warning or a note. It also holds its wording for the command line.

>>> error = ValueError("Give " + option("freq", "M") + ".")
>>> print(error)
Give freq='M'.
>>> for_command_line(Message("lab.csv: ", error))
'lab.csv: Give --freq M.'

Join with `+` or `Message(...)`. An f-string or `str.join` keeps the library's wording alone.
"""

import shlex
import textwrap
from typing import Any

_LONGEST_QUOTE = 60


class Message(str):
    """Its parts, end to end. Each is text, a message, or an error or warning that holds one."""

    command_line: str

    def __new__(cls, *parts: object) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.command_line = "".join(map(for_command_line, parts))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented


def for_command_line(message: object) -> str:
    """Text, an error or a warning, with any options in it written as flags."""
    if isinstance(message, BaseException) and message.args == (str(message),):
        message = message.args[0]
    return message.command_line if isinstance(message, Message) else str(message)


def wording(library: str, command_line: str) -> Message:
    """A phrase that the two kinds of user need in different words."""
    message = Message(library)
    message.command_line = command_line
    return message


def option(name: str, value: Any) -> Message:
    """An option with its value: ``to_unit='mg/L'``, or ``--to-unit mg/L``."""
    if not isinstance(value, str):
        return bare_option(name, str(value))
    return wording(f"{name}={quote(value)}", flag(name, value))


def bare_option(name: str, text: str) -> Message:
    """An option with a placeholder or a formatted number: ``time=COLUMN``, or ``--time COLUMN``."""
    return wording(f"{name}={text}", flag(name, text))


def option_name(name: str) -> Message:
    """An option with no value: ``max_sweeps``, or ``--max-sweeps``."""
    return wording(name, f"--{name.replace('_', '-')}")


def flag(name: str, value: str) -> str:
    """A flag with its value, as it is typed in a shell."""
    value = quote(value)[1:-1]
    # A bare point or comma would be lost among the sentence's own.
    word = f"'{value}'" if value in (".", ",") else shlex.quote(value)
    return f"{option_name(name).command_line}{'=' if value.startswith('-') else ' '}{word}"


def quote(value: object) -> str:
    """A user's text in quotes, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def wrapped(text: str, width: int = 88) -> str:
    # A flag must not be broken at its hyphens.
    return textwrap.fill(text, width, break_on_hyphens="--" not in text)
