"""Every public name explains its parameters, and has an example that holds."""

import doctest
import inspect
import re
from functools import cached_property

import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax import messages
from tests.test_public_names import RECORDS, RETURNED, members, public


def documented():
    for name, value in (public() | RECORDS).items():
        yield name, value
        # A process's members have a page of their own.
        listed = inspect.isclass(value) and value is not cj.core.FilterProcess
        for member, held in members(value).items() if listed else ():
            if isinstance(held, property | cached_property | classmethod) or inspect.isfunction(
                held
            ):
                yield f"{name}.{member}", getattr(value, member)


DOCUMENTED = dict(documented())


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_names_each_parameter_and_has_an_example(name):
    value = DOCUMENTED[name]
    text = inspect.getdoc(value)
    assert ">>> " in text
    unbuilt = inspect.isclass(value) and (
        value in RETURNED or issubclass(value, Exception | int | cj.core.FilterProcess)
    )
    if callable(value) and not unbuilt:
        entries = re.findall(r"^(\w+(?:, \w+)*) :", text, re.MULTILINE)
        assert set(inspect.signature(value).parameters) - {"self"} <= set(
            ", ".join(entries).split(", ")
        )


def run_example(name, value, names):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), names, name, None, None)
    assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
    pyplot.close("all")
    return example.globs


@pytest.fixture(scope="module")
def first_example():
    names = {}
    for name in ("CensoredAR", "Posterior", "trend", "Normalised", "Prediction", "Power"):
        names = run_example(name, getattr(cj, name), names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTED)
def test_an_example_holds(name, first_example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(name, DOCUMENTED[name], first_example)


def test_the_example_of_a_message_holds():
    run_example("messages", messages, vars(messages))
