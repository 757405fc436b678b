"""What programs are written against. The fixture's lines may be added to, but never cut."""

import inspect
import re
from enum import Enum
from pathlib import Path

import cartjax as cj
from cartjax.core.engine import Fit
from cartjax.core.posterior.engine import Sample
from tests.reference import FIXTURES

ROOT = Path(__file__).parents[1]
PINNED = FIXTURES / "public_names.txt"
# Users meet these as results, and never construct them.
RECORDS = {"Fit": Fit, "Sample": Sample}
RETURNED = (
    cj.CensoredARResults,
    cj.Posterior,
    cj.study.StudyResults,
    cj.Forecast,
    cj.Prediction,
    cj.Trend,
    cj.Change,
    cj.Step,
    cj.Standard,
    cj.Goal,
    cj.Normalised,
    cj.Kendall,
    cj.Influence,
    cj.Bootstrap,
    cj.Contrasts,
    cj.LooComparison,
    cj.Power,
    Fit,
    Sample,
)
# What the manual tells a subclass to give. The other members of a process are the engine's.
OF_A_PROCESS = (
    "lags",
    "names",
    "filters",
    "to_user",
    "from_user",
    "first_guess",
    "candidates",
    "conditioned",
    "at_prior",
)


def public():
    names = {name: getattr(cj, name) for name in cj.__all__}
    for module in (cj.core, cj.datasets, cj.study):
        prefix = module.__name__.removeprefix("cartjax.")
        names |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return names


def arguments(function, method=False):
    parameters = list(inspect.signature(function).parameters.values())[method:]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def members(kind):
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("cartjax")]
    found = {name: value for base in ours for name, value in vars(base).items()}
    if kind is cj.core.FilterProcess:
        return {name: found[name] for name in OF_A_PROCESS}
    return {name: value for name, value in found.items() if not name.startswith("_")}


def describe(name, value):
    if not inspect.isclass(value):
        return [name + arguments(value)]
    if issubclass(value, Enum):
        return [f"{name}.{member.name} = {member.value}" for member in value]
    lines = [
        name
        if value in (*RETURNED, cj.core.FilterProcess) or issubclass(value, Exception)
        else name + arguments(value)
    ]
    for member, held in sorted(members(value).items()):
        found = getattr(value, member)
        call = arguments(found, inspect.isfunction(held)) if callable(found) else ""
        lines.append(f"{name}.{member}{call}")
    return lines


def listing():
    everything = public() | RECORDS
    return [line for item in everything.items() for line in describe(*item)]


def test_names_and_signatures_are_as_pinned():
    assert listing() == PINNED.read_text().splitlines()


def test_the_reference_takes_in_every_public_module():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    modules = {f"cartjax.{name}".rpartition(".")[0] for name in public()}
    assert set(re.findall(r"automodule:: (\S+)", page)) == modules


def test_the_manual_explains_each_public_member_of_a_process():
    page = (ROOT / "docs" / "processes.md").read_text(encoding="utf-8")
    table = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", table)) == set(OF_A_PROCESS)
