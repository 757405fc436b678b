"""Take the options out of a message, and follow them, in Python and on the command line."""

import ast
import re
import shlex
import warnings
from typing import NamedTuple

import pandas as pd

import cartjax as cj
from cartjax.cli import _build_parser
from cartjax.cli.errors import in_flags
from cartjax.cli.fit.fit_pipeline import FitPipeline
from cartjax.cli.trend.trend_pipeline import TrendPipeline
from cartjax.data.formula.model_frame import build_design
from cartjax.trend.question import Question, trend_design

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_OPTION = re.compile(
    rf"(?<![\w'])([a-z_]+)=({_STRING}|[\[{{](?:{_STRING}|[:, ])*[\]}}]|True|False|-?[\d.e+-]*\d)"
)
_FLAG = re.compile(r"""--[a-z-]+(?:[ =](?:(?:'[^']*'|"[^"]*")+|[^\s']*[^\s'.,;:]))?""")
_SWITCHES = ("--linear", "--noise", "--dayfirst", "--monthfirst", "--ignore-units")


class Reading(NamedTuple):
    y: cj.Censored | None
    said: str
    remedies: list  # each option in `said`, in the form that `Reader.read` takes


class Reader(NamedTuple):
    """One of the four ways in, as far as it goes with no fit. The file has `date` and `c`."""

    command: str
    shell: bool

    def read(self, path, *remedies, log=True, **options):
        way = self._in_shell if self.shell else self._in_python
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                frame, said = way(path, remedies, log, options)
            except cj.InputError as error:
                frame, said = None, [error]
        said = [*said, *(each.message for each in caught)]
        text = " ".join(map(in_flags if self.shell else str, said))
        return Reading(frame and frame.y, text, (flags_in if self.shell else options_in)(text))

    def _in_python(self, path, remedies, log, options):
        for remedy in remedies:
            codes = options.get("codes", {}) | remedy.get("codes", {})
            missing = options.get("missing", []) + remedy.get("missing", [])
            options = options | remedy | {"codes": codes, "missing": missing}
        table, time = cj.read_table(path, decimal=options.get("decimal")), "date"
        if self.command == "fit":
            return build_design("log(c) ~ 1" if log else "c ~ 1", table, time=time, **options), []
        own = {"linear": options.pop("linear", not log), "adjust": options.pop("adjust", None)}
        return trend_design(Question("c", time, reading=options, **own), table).frame, []

    def _in_shell(self, path, remedies, log, options):
        fit = self.command == "fit"
        argv = [self.command, str(path), "--time", "date"]
        argv += ["log(c) ~ 1" if log else "c ~ 1"] if fit else ["c", *["--linear"] * (not log)]
        argv += [f"--code={code}={meaning}" for code, meaning in options.pop("codes", {}).items()]
        argv += [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        args = _build_parser(argv).parse_args([*argv, *(w for each in remedies for w in each)])
        pipeline = (FitPipeline if fit else TrendPipeline)(args)
        pipeline.read()
        (series,) = pipeline.series
        return series.frame, [*filter(None, [series.reason]), *series.warnings]


READERS = [Reader(command, shell) for command in ("fit", "trend") for shell in (False, True)]


def options_in(message):
    return [{name: ast.literal_eval(value)} for name, value in _OPTION.findall(message)]


def flags_in(message):
    """Flags that stand side by side are one remedy."""
    remedies, end = [], None
    for match in _FLAG.finditer(message):
        words = shlex.split(match[0])
        if match.start() - 1 != end:
            remedies.append([])
        switch = words[0] in _SWITCHES  # what follows it is the sentence
        remedies[-1] += words[:1] if switch else words
        end = None if switch else match.end()
    return remedies


def filled(remedy, placeholder, value):
    """A remedy with `value` typed in the place of a word such as MEANING."""
    return ast.literal_eval(repr(remedy).replace(placeholder, value))


def write(folder, sep=",", **columns):
    rows = len(columns["c"])
    dates = pd.date_range("2013-01-01", periods=rows, freq="MS") + pd.Timedelta(days=9)
    pd.DataFrame({"date": dates} | columns).to_csv(folder / "lab.csv", index=False, sep=sep)
    return folder / "lab.csv"
