"""Rounded values as intervals."""

import json

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import FormulaSpec, build_design
from tests.reference import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::cartjax.DataWarning")


def ends(cells, formula="c ~ 1", **options):
    columns = {name: options.pop(name) for name in ("unit", "dl") if name in options}
    y = build_design(
        formula, pd.DataFrame({"c": cells, **columns}), **{"rounded": True} | options
    ).y
    return np.column_stack([y.lower, y.upper])


@pytest.mark.parametrize(
    ("cell", "interval"),
    [
        ("0.31", (0.305, 0.315)),
        ("0.30", (0.295, 0.305)),
        ("2", (1.5, 2.5)),
        ("-2.5", (-2.55, -2.45)),
        ("0,25", (0.245, 0.255)),
        ("1,200.5", (1200.45, 1200.55)),
        ("1.20e3", (1195, 1205)),
        ("2x10^2", (150, 250)),
        ("E0.3", (0.25, 0.35)),
        ("<0.05", (-np.inf, 0.05)),
        (0.1 + 0.2, (0.25, 0.35)),
        (1200, (1199.5, 1200.5)),
        (0, (-0.5, 0.5)),
    ],
)
def test_the_last_digit_gives_the_interval(cell, interval):
    np.testing.assert_allclose(ends([cell, "77"])[0], interval)


def test_dropped_zeros_give_the_same_as_written_ones():
    written = ["0.30", "0.31", "0.27", "1.00", "1.25", "2.31", "0.00", "0.04", "14.2"]
    for cells in ([float(cell) for cell in written], [f"{float(cell):g}" for cell in written]):
        np.testing.assert_allclose(ends(cells), ends(written))


def test_an_interval_is_cut_at_its_limit():
    found = ends(["2", "<2", "3", "1600", ">1600", ""])
    np.testing.assert_allclose(found[[0, 2, 3]], [(2, 2.5), (2.5, 3.5), (1599.5, 1600)])
    assert np.isinf(found[5]).all()
    np.testing.assert_allclose(ends(["2", "2"], dl=[1.8, 1], limit="dl")[:, 0], [1.8, 1.5])


def test_a_step_a_unit_and_a_logarithm():
    np.testing.assert_allclose(ends([10, 15], rounded=5), [(7.5, 12.5), (12.5, 17.5)])
    found = ends(["1200", "0.5"], unit=["ug/L", "mg/L"], to_unit="mg/L")
    np.testing.assert_allclose(found, [(1.1995, 1.2005), (0.45, 0.55)])
    np.testing.assert_allclose(np.exp(ends([0, 3], "log(c) ~ 1")), [(0, 0.5), (2.5, 3.5)])


@pytest.mark.parametrize("rounded", [0, -1, "yes", np.nan])
def test_a_step_must_be_above_zero(rounded):
    with pytest.raises(cj.InputError, match="rounded is"):
        ends([1, 2], rounded=rounded)


def test_a_stored_formula_rounds_later_rows_too():
    stored = json.loads((FIXTURES / "formula_v5.json").read_text())
    spec = FormulaSpec.from_dict(stored)
    assert stored["version"] == 5 and spec.to_dict() == stored
    later = spec.extend(pd.DataFrame({"c": [4.0]})).y
    assert (later.lower[0], later.upper[0]) == (3.75, 4.25)
