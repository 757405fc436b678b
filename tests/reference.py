"""The reference cases: series whose exact fit is known from quadrature."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj

FIXTURES = Path(__file__).parent / "fixtures"
CASES = FIXTURES / "reference"
# Files that may not be redistributed sit in a folder beside the checkout.
SHARED = Path(os.environ.get("CARTJAX_SHARED", Path(__file__).resolve().parents[2] / "shared"))

EASY = [
    "interval_ar3",
    "left_n100",
    "left_n300",
    "left_n600",
    "outlier_t",
    "phosphorus_normal",
    "phosphorus_t",
    "right_n200",
    "right_n200_nu4",
    "tobit",
    "uncensored_t",
]
HARD = [
    "cloud_normal",
    "cloud_nu4",
    "heavy_n100",
    "mostly_censored",
    "outlier_normal_stationary",
    "persistent",
    "phosphorus_ar2_stationary",
    "phosphorus_normal_stationary",
    "spike",
    "uncensored_normal_stationary",
]
OWN_TIMES_OR_NOISE = [
    "arkansas_noise",
    "choptank_noise",
    "noise_t",
    "noise_ties",
    "uneven_normal",
    "uneven_t",
]


PANELS = ["ovary", "panel_ar", "panel_noise", "panel_slopes", "platcov", "uti"]


def shared_file(relative):
    """A file of the shared folder; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is public data that is not part of the repository")
    return path


def reference_file(name):
    path = CASES / name
    return path if path.exists() else shared_file(f"reference/{name}")


def load_case(name):
    """The exact answers of a case, with its `lower`, `upper` and `exog` arrays added."""
    case = json.loads(reference_file(f"{name}.json").read_text())
    table = pd.read_csv(reference_file(case["data"]))
    case["lower"], case["upper"] = table["lower"].to_numpy(), table["upper"].to_numpy()
    case["exog"] = table.filter(regex=r"^x\d+$").to_numpy()
    if "time" in table:
        case["times"] = table["time"].to_numpy()
    if "group" in table:
        case["groups"], case["exog_re"] = table["group"].to_numpy(), case["exog"][:, case["random"]]
    return case | {key: np.array(case[key]) for key in ("params", "bse") if key in case}


def case_options(case):
    keys = "order", "dist", "nu", "initial", "noise", "times", "groups", "exog_re"
    return {key: case[key] for key in keys if key in case}


def case_model(case):
    y = cj.Censored(case["lower"], case["upper"])
    return cj.CensoredAR(y, case["exog"], **case_options(case))
