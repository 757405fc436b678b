"""Messages that name the option which fixes a problem, for Python and for the command line.

A `Message` is a `str` that reads as the library's user needs it, so it goes wherever text does: in
a `ValueError`, a warning or a note. It also holds its wording for the command line.

>>> error = ValueError("Give " + option("freq", "M") + ".")
>>> print(error)
Give freq='M'.
>>> for_command_line(Message("lab.csv: ", error))
'lab.csv: Give --freq M.'

Join with `+` or `Message(...)`. An f-string or `str.join` keeps the library's wording alone.
"""

import difflib
import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

_LONGEST_QUOTE = 60
_LONGEST_ADVISED = 2000
_QUOTED_VALUE = re.compile(r"""(?:--[a-z-]+[ =]\$?|\w=[\[{]?)(?:'[^']*'|"[^"]*")+""")
_UNBREAKABLE_SPACE = "\0"


class Message(str):
    """Text joined from parts. Each is text, a message, or an error or warning that holds one."""

    command_line: str

    def __new__(cls, *parts: object) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.command_line = "".join(map(for_command_line, parts))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def without(self, phrase: str) -> "Message":
        """The message less a phrase, in both wordings."""
        return wording(
            self.replace(phrase, ""), self.command_line.replace(for_command_line(phrase), "")
        )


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
    return wording(f"{name}={str(value)!r}", flag(name, value))


def bare_option(name: str, text: str) -> Message:
    """An option with a placeholder or a formatted number: ``time=COLUMN``, or ``--time COLUMN``."""
    return wording(f"{name}={text}", flag(name, text))


def option_name(name: str) -> Message:
    """An option with no value: ``max_sweeps``, or ``--max-sweeps``."""
    return wording(name, f"--{name.replace('_', '-')}")


def flag(name: str, value: str) -> str:
    """A flag with its whole value, as it is typed in a shell."""
    # Cells and names match whatever their spacing, so a space serves for a line break or a tab.
    value = re.sub(r"\s", " ", value)
    return f"{option_name(name).command_line}{'=' if value.startswith('-') else ' '}{_word(value)}"


def _word(value: str) -> str:
    if not value.isprintable():
        # Only this form of quotes can spell a control character without printing it.
        return f"$'{''.join(map(_escaped, value))}'"
    word = shlex.quote(value)
    # A closing point would be lost among the sentence's own, and zsh expands a leading "=".
    return f"'{word}'" if word.endswith((".", ",", ":")) or word.startswith("=") else word


def _escaped(letter: str) -> str:
    if letter.isprintable() and letter not in "'\\":
        return letter
    return "".join(f"\\{byte:03o}" for byte in letter.encode(errors="replace"))


def quote(value: object) -> str:
    """A user's text in quotes, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def wrapped(text: str, width: int = 88) -> str:
    """`text` in lines. An option is not broken at its hyphens, nor inside its value."""
    text = _QUOTED_VALUE.sub(lambda found: found[0].replace(" ", _UNBREAKABLE_SPACE), text)
    lines = textwrap.fill(text, width, break_on_hyphens="--" not in text, break_long_words=False)
    return lines.replace(_UNBREAKABLE_SPACE, " ")


def listing(values: Iterable[object], limit: int = 6) -> str:
    """The first few values in quotes, and how many more there are."""
    values = list(values)
    shown = ", ".join(quote(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit} more"


def suggestion(wanted: str, choices: Iterable[object], noun: str, limit: int = 12) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    folded = wanted.casefold()
    if len(several := [by_folded[name] for name in by_folded if name.startswith(f"{folded} ")]) > 1:
        return f"Did you mean one of {listing(several)}?"
    near = difflib.get_close_matches(folded, by_folded, n=1)
    near = near or [name for name in by_folded if folded and folded in name][:1]
    if near:
        return f"Did you mean {quote(by_folded[near[0]])}?"
    return f"The {noun} are {listing(by_folded.values(), limit)}."


def plural(count: int, noun: str) -> str:
    """Such as "1 row" or "2,400 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def select_series(pooled: bool, column: object = None) -> Message:
    """What to do with rows of several series, which `column` may tell apart."""
    if pooled:
        return wording("select one series", "select one with --where, or fit each with --by")
    return Message(
        wording("select one series", "select one with --where, fit each with --by"),
        ", or pool them with ",
        bare_option("groups", "COLUMN") if column is None else option("groups", str(column)),
    )


def codes_option(meanings: Mapping[Any, str]) -> Message:
    """``codes={'L': 'left'}``, or ``--code L=left``."""
    whole = {_whole(code): str(meaning) for code, meaning in meanings.items()}
    flags = (flag("code", f"{code}={meaning}") for code, meaning in whole.items())
    return wording(f"codes={whole!r}", " ".join(flags))


def missing_option(*cells: object) -> Message:
    """``missing=['-999']``, or ``--missing=-999``."""
    whole = [_whole(cell) for cell in cells]
    return wording(f"missing={whole!r}", " ".join(flag("missing", text) for text in whole))


def _whole(cell: object) -> str:
    """Part of a cell would match nothing, so a placeholder stands for one that fills pages."""
    return str(cell) if len(str(cell)) <= _LONGEST_ADVISED else "TEXT"
