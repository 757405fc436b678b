"""Advice about files, times and formulas is for the command that gives it, and helps."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.cli import _build_parser
from tests.data.advice import READERS, filled, write

VALUES = np.random.default_rng(0).lognormal(0, 0.5, 24).round(4)
MONTHS = pd.date_range("2013-01-01", periods=24, freq="MS")
in_shell = pytest.mark.parametrize("reader", [each for each in READERS if each.shell], ids=str)
# Forecasts and random terms cannot be asked of a trend, and it leaves the others out of a message.
ONLY_FOR_FIT = {"--future", "--random", "--noise", "--order"}


def advised_flags(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Call(
                func=ast.Name(id="option" | "bare_option" | "option_name" | "flag"),
                args=[ast.Constant(value=name), *_],
            ):
                yield "--" + name.replace("_", "-")
            case ast.FunctionDef(name="window", args=ast.arguments(defaults=[default])):
                yield "--" + default.value
            case ast.Call(func=ast.Attribute(attr="window"), args=[_, ast.Constant(value=name)]):
                yield "--" + name
            case ast.Constant(value=str(text)):
                yield from re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)


@pytest.mark.parametrize(
    ("command", "absent"),
    [
        ("fit", {"--adjust", "--linear", "--exact", "--over", "--recent", "--step"}),
        ("trend", ONLY_FOR_FIT),
    ],
)
def test_every_advised_flag_exists(command, absent, capsys):
    with pytest.raises(SystemExit):
        _build_parser([command]).parse_args([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    package = Path(cj.__file__).parent
    paths = [path for part in ("data", "trend") for path in (package / part).rglob("*.py")]
    paths.remove(planning := package / "trend/planning.py")
    assert {flag for path in paths for flag in advised_flags(path)} - flags == absent
    with pytest.raises(SystemExit):
        _build_parser(["power"]).parse_args(["power", "--help"])
    of_power = re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)
    assert set(advised_flags(planning)) <= set(of_power)


@in_shell
@pytest.mark.parametrize(
    ("columns", "options", "typed", "observed"),
    [
        ({"date": MONTHS.strftime("%d/%m/%Y")}, {}, (), 24),
        ({"date": MONTHS[:12].repeat(2)}, {"freq": "M"}, (), 12),
        ({"c": [f"{value:.3f}" for value in 1 + VALUES]}, {}, (), 24),
        ({"c": ["lost", *VALUES[1:]]}, {}, (), 23),
        ({"c": ["ND", *VALUES[1:]]}, {}, ("NUMBER", "0.01"), 23),
        ({"c": ["TNTC", *VALUES[1:]]}, {}, ("LIMIT", "99"), 23),
        ({"c": [0, *VALUES[1:]]}, {}, ("LIMIT", "0.01"), 23),
        ({"unit": ["mg/L", "ppm"] * 12}, {}, (), 24),
        ({"Maß": ["mg/L", "µg/L"] * 12}, {}, (), 24),
    ],
    ids=["order", "crowded", "decimal", "gap", "limit", "above", "zero", "synonyms", "prefix"],
)
def test_the_advice_ends_the_fault(reader, columns, options, typed, observed, tmp_path):
    path = write(tmp_path, **{"c": VALUES} | columns)
    remedies = reader.read(path, **options).remedies
    remedy = next(each for each in remedies if each[0] != "--where")
    second = reader.read(path, filled(remedy, *typed) if typed else remedy, **options)
    assert second.said == "" and second.y.counts["observed"] == observed


@pytest.mark.parametrize("reader", READERS[2:], ids=str)
def test_a_trend_of_values_around_zero_is_linear(reader, tmp_path):
    path = write(tmp_path, c=np.log(VALUES))
    second = reader.read(path, reader.read(path).remedies[-1])
    assert second.said == "" and second.y.upper == pytest.approx(np.log(VALUES))


def test_a_second_column_of_dates_is_not_advised_as_the_time(tmp_path):
    reading = READERS[3].read(write(tmp_path, c=VALUES, received=MONTHS), adjust="received")
    assert "Leave it out" in reading.said and not reading.remedies


def test_the_library_s_trend_keeps_the_warnings_of_a_refusal(tmp_path):
    path = write(tmp_path, c=[0, 9999, 9999, *VALUES[3:]])
    assert {"missing": ["9999"]} in READERS[2].read(path).remedies
