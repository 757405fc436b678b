"""Readers of a flag's value, for argparse's `type`."""

import argparse
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Condition(NamedTuple):
    """One --where."""

    column: str
    operator: str
    value: str

    def typed(self) -> str:
        """On one line, and such that `condition` reads it back, though the value begins with =."""
        operator = "==" if self.operator == "=" and self.value.startswith("=") else self.operator
        return re.sub(r"\s", " ", f"{self.column}{operator}{self.value}")


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def whole(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", text) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most:,}"
            )
        return int(text)

    return read


def between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if low < (value := float(text)) < high:
                return value
        except ValueError:
            pass
        below = f" and below {high:g}" if math.isfinite(high) else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above {low:g}{below}")

    return read


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def code(text: str) -> tuple[str, str]:
    # Either side may hold an equals sign of its own, as in "<==left", "L=<=0.5" and "a=b=<1".
    by_word = re.fullmatch(r"(.*)=([a-zA-Z]+)", text)
    match = by_word or re.fullmatch(r"(.+?)=((?:[^=]*[<>])?=?[^=]+)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not CODE=MEANING, as in L=left")
    return match[1], match[2]


def condition(text: str) -> Condition:
    match = re.fullmatch(r"(.+?)(!=|>=|<=|==?)(.*)", text)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not COLUMN=VALUE; !=, >= and <= also work, inside quotes"
        )
    return Condition(match[1].strip(), match[2].replace("==", "="), match[3].strip())
