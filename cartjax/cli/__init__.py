"""The `cartjax` command: arguments in; text, files and the HTML report out."""

import argparse
import atexit
import difflib
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from cartjax import __version__
from cartjax.cli.errors import explain, print_to_stderr
from cartjax.cli.interrupts import exit_code, handling_interrupts, raise_postponed

# Each is a module or a package here, with `add_arguments(parser)` and `run(args) -> int`.
_COMMANDS = {
    "trend": "say whether a column of a laboratory's file is rising, and how sure that is",
    "fit": "fit a regression to a censored series in a CSV, TSV, Excel or RDB file",
    "power": "say how many years of sampling would show a trend of a given size",
    "demo": "simulate a laboratory's file, then estimate its trend and write a report",
    "study": "run a simulation study",
}
_ALLOCATIONS_PER_COLLECTION = 100_000


class _StoreOnce(argparse.Action):
    """Stores a value, and refuses a second that would silently take its place."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        given = parser.given.setdefault(self.dest, values)
        if given != values:
            parser.error(f"{flag} is given twice, as {given} and {values}; keep one")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its letters.
        super().__init__(allow_abbrev=False, **options)
        self.given: dict[str, Any] = {}
        self.register("action", None, _StoreOnce)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, extra = super().parse_known_args(args, namespace)
        if extra:
            near = difflib.get_close_matches(
                extra[0].partition("=")[0], self._option_string_actions
            )
            advice = f"; did you mean {near[0]}?" if near else ""
            if not extra[0].startswith("-"):
                advice = "; put quotes around a formula or value that has spaces"
            self.error(f"unrecognized arguments: {' '.join(extra)}{advice}")
        return parsed, extra

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"cartjax: error: {message} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if owns_process := argv is None:
        _collect_garbage_rarely()
    argv = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name must not end the run where the output's encoding lacks a letter of it.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _build_parser(argv)
    try:
        args = parser.parse_args(argv or ["--help"])
    except SystemExit as stop:
        return int(stop.code or 0)
    with handling_interrupts():
        try:
            code = _run(args)
            raise_postponed()
        except KeyboardInterrupt as stop:
            print_to_stderr("; ".join(["interrupted", *stop.args]))
            code = exit_code(stop)
            if owns_process:
                # Python would wait for the threads that still compile, and abort at another signal.
                _flush_streams()
                os._exit(code)
    _flush_streams()
    return code


def _run(args: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_to_stderr(f"warning: {message}")
            code = args.run(args)
        print(end="", flush=True)
        return code
    except BrokenPipeError:
        pass  # the program that reads the output has closed the pipe, as `head` does
    except Exception as error:
        print_to_stderr(f"error: {explain(error)}")
    return 1


def _flush_streams() -> None:
    """Flush both streams. Python would try one that fails again at exit, and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _collect_garbage_rarely() -> None:
    """Python would otherwise spend a sixth of the run searching the libraries' millions of objects
    for garbage, as they load and at exit. This is only done when the command owns the process."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _build_parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cartjax",
        description="Regression on censored time series with autoregressive errors.",
    )
    parser.add_argument("--version", action="version", version=f"cartjax {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        # Only the command that was asked for is imported, which keeps start-up short.
        if name in argv[:1]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
