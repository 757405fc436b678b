"""A command's outputs: files are written before anything is printed, and fail independently."""

import io
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from cartjax.cli.errors import explain_in_flags, print_to_stderr, printable
from cartjax.data.files.writing import is_stream, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAILURES_SHOWN = 8


@dataclass
class Outputs:
    partial: bool = False  # whether an interrupt left some series unfinished
    written: list[Path] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        return int(bool(self.failures))

    @contextmanager
    def attempt(self, consequence: str) -> Iterator[None]:
        """Record any error of the block, to be printed at the end after its `consequence`."""
        try:
            yield
        except Exception as error:
            self.failures.append(f"{printable(consequence)}: {explain_in_flags(error)}")

    def write(self, path: Path, write: Callable[[Path], object]) -> None:
        """Call `write` with `path`, or with a name beside it if a partial run would replace it."""
        with self.attempt(f"{path} was not written"):
            target = _unused_name(path) if self.partial and _holds_data(path) else path
            try:
                write(target)
            except OSError as error:
                if error.filename != str(target):
                    raise
                raise OSError(error.strerror) from None  # so that the file is named once
            self.written.append(target)
            if target != path:
                warning = f"warning: {path} is left as it was; the partial results are in {target}."
                print_to_stderr(printable(warning))


def _holds_data(path: Path) -> bool:
    return not is_stream(path) and path.is_file() and path.stat().st_size > 0


def _unused_name(path: Path) -> Path:
    marks = itertools.chain(["partial"], (f"partial-{number}" for number in itertools.count(2)))
    names = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
    return next(name for name in names if not name.exists())


@contextmanager
def command_outputs(*, has_files: bool = True) -> Iterator[Outputs]:
    """Print the failures when the block ends. If it `has_files`, all printing waits until then."""
    outputs = Outputs()
    with ExitStack() as stack:
        if has_files:
            stack.enter_context(_buffered_printing())
        try:
            yield outputs
        finally:
            for failure in outputs.failures[:_FAILURES_SHOWN]:
                print_to_stderr(f"error: {failure}")
            if (unshown := len(outputs.failures) - _FAILURES_SHOWN) > 0:
                print_to_stderr(f"error: and {unshown:,} more.")


class _BufferedStream(io.TextIOBase):
    def __init__(self, stream: TextIO, texts: list[tuple[TextIO, str]]) -> None:
        self._stream, self._texts = stream, texts

    def write(self, text: str) -> int:
        self._texts.append((self._stream, text))
        return len(text)


@contextmanager
def _buffered_printing() -> Iterator[None]:
    """A pipe may close or stall, and a log may fill its disk, and neither must keep the files from
    being written. A terminal is not buffered, so that its user sees the progress."""
    texts: list[tuple[TextIO, str]] = []
    try:
        with ExitStack() as stack:
            for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
                if stream is not None and not stream.isatty():
                    buffered = _BufferedStream(stream, texts)
                    stack.enter_context(redirect(buffered))  # type: ignore[type-var]
            yield
    except BaseException:
        _print_buffered(texts)  # the block's own error says more than a closed pipe would
        raise
    if (error := _print_buffered(texts)) is not None:
        raise error


def save_figure(figure: "Figure", path: Path) -> None:
    """In the format that the suffix names."""
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=120)


def _print_buffered(texts: list[tuple[TextIO, str]]) -> OSError | None:
    """Print `texts` in order, going on with one stream if the other fails."""
    failure = None
    for stream, run in itertools.groupby(texts, key=lambda pair: pair[0]):
        try:
            print(*(text for _, text in run), sep="", end="", file=stream, flush=True)
        except OSError as error:
            name = "standard output" if stream is sys.stdout else "standard error"
            failure = failure or OSError(error.errno, error.strerror, name)
    return failure
