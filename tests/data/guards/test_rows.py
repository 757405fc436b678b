"""Rows that do not belong or are repeated, and logs of logs, with the advice followed."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.lab_tables import advised_flags, command_reading, followed, warnings_of
from tests.reference import shared_file

ROWS = 40
RNG = np.random.default_rng(0)
DATES = pd.Timestamp("2012-01-01") + pd.to_timedelta(np.cumsum(RNG.integers(30, 70, ROWS)), "D")
VALUES = RNG.lognormal(1, 0.4, ROWS).round(3)
SOME, LATE = np.arange(ROWS) % 5 == 2, np.arange(ROWS) >= 25


def lab(**columns):
    return pd.DataFrame({"date": DATES, "c": VALUES} | columns)


def assert_left_out(name, rows, usual, odd, folder):
    data = lab(**{name: np.where(rows, odd, usual)})
    warning, y = followed(data, folder)
    assert repr(name) in warning
    np.testing.assert_allclose(np.exp(y.upper), VALUES[~rows])
    selection = re.search(r"select (data\[.*\)\])", warnings_of(data)[0])[1]
    assert eval(selection)["c"].tolist() == VALUES[~rows].tolist()


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        ("ActivityTypeCode", "Sample-Routine", "Quality Control Sample-Field Blank"),
        ("Activity_TypeCode", "Sample-Routine", "Quality Control Field Replicate Msr/Obs"),
        ("Art", "Probe", "Feldblindwert"),
        ("nature", "eau", "Blanc de terrain"),
        ("tipo", "muestra", "Duplicado"),
        ("SampleType", "N", "TB"),
        ("qc_type", "", "EB"),
        ("is_blank", False, True),
        ("ResultStatusIdentifier", "Final", "Rejected"),
        ("Result_MeasureStatusIdentifier", "Accepted", "Rejected"),
        ("Result_MeasureQualifierCode", "", "R"),
        ("Prüfung", "gültig", "ungültig"),
        ("oordeel", "goed", "afgekeurd, monster te oud"),
        ("valid", 1, 0),
    ],
)
def test_quality_controls_and_rejected_results(name, usual, odd, tmp_path):
    assert_left_out(name, SOME, usual, odd, tmp_path)


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        ("MethodSpeciationName", "as N", "as NO3"),
        ("Result_MethodSpeciation", "as P", "as PO4"),
        ("ResultSampleFractionText", "Total", "Dissolved"),
        ("Result_SampleFraction", "Total", "Bed Sediment"),
        ("ResultWeightBasisText", "Dry", "Wet"),
        ("Result_WeightBasis", "Dry", "Ash-free Dry"),
        ("USGSpcode", "00618", "71851"),
        ("Activity_Media", "Water", "Sediment"),
        ("Result_Characteristic", "Atrazine", "Simazine"),
        ("Angabe", "als N", "als NO3"),
        ("form", "NO3-N", "NO3"),
        ("Anteil", "gesamt", "gelöst"),
        ("prep", "Zinc, unfiltered", "Zinc, filtered"),
        ("base", "peso seco", "peso húmedo"),
        ("b", "dw", "ww"),
        ("que", "Plomo", "Cobre"),
        ("Paramètre", "Diuron", "Glyphosate"),
    ],
)
def test_a_change_of_basis_or_substance(name, usual, odd, tmp_path):
    assert_left_out(name, LATE, usual, odd, tmp_path)


@pytest.mark.parametrize("cell", ["<0.1", "0.02", "250"])
def test_blanks_and_spikes_are_found_by_their_values_under_any_name(cell, tmp_path):
    table = pd.concat([lab(種別="試料"), lab(種別="空試験", c=cell)[SOME]])
    warning, y = followed(table, tmp_path)
    assert "種別" in warning and len(y) == ROWS and y.observed.all()


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        ("sampler", "Ana Ruiz", "José Blanco"),
        ("weather", "DRY", "WET"),
        ("qc", "QC passed", "QC pending"),
        ("compliance", "pass", "fail"),
        ("bank", "L", "R"),
        ("status", "Accepted", "Not rejected"),
        ("ResultSampleFractionText", "Dissolved", "Filtered, field"),
        ("Result_SampleFraction", "Total", "Total Recoverable"),
        ("Result_MethodSpeciation", "as N", ""),
        ("method", "EPA 353.2", "SM 4500"),
    ],
)
def test_harmless_labels_draw_no_warning(name, usual, odd):
    assert not warnings_of(lab(**{name: np.where(LATE, odd, usual)}))


def test_what_the_model_or_the_options_allow_for_draws_no_warning():
    fractions = np.where(LATE, "Total", "Dissolved")
    assert not warnings_of(lab(fraction=fractions), "c ~ fraction")
    assert not warnings_of(lab(fraction=fractions, well=LATE.astype(int)), groups="well")
    assert not warnings_of(lab(kind=np.where(SOME, "Duplicate", "Sample")), duplicates="mean")
    rejected = lab(q=np.where(SOME, "Rejected", ""))
    assert not warnings_of(rejected, remark="q", codes={"Rejected": "missing"})
    assert "rejected" in warnings_of(rejected, remark="q", codes={"Rejected": "observed"})[0]


@pytest.mark.parametrize("name", ["log10_copies", "ln_x", "Log10 RNA", "logTP", "pH", "VL (log)"])
def test_a_logarithm_is_not_logged_again_in_silence(name, tmp_path):
    warning, y = followed(lab().rename(columns={"c": name}), tmp_path, column=name)
    assert "logarithm already" in warning and y.upper.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("name", "scale"), [("logger", 1), ("phosphate", 1), ("PH", 0.01), ("log_entries", 100)]
)
def test_other_names_are_no_logarithms(name, scale):
    assert not warnings_of(lab(**{name: scale * VALUES}), f"log({name}) ~ 1")


@pytest.mark.parametrize("copied", [slice(None), slice(10, 20)])
def test_repeated_rows(copied, tmp_path):
    table = pd.concat([lab(), lab()[copied]]).assign(row_id=lambda rows: range(len(rows)))
    warning, y = followed(table, tmp_path)
    assert "copies" in warning
    np.testing.assert_allclose(np.exp(y.upper), VALUES)


def test_repeated_rows_with_no_time_and_true_replicates():
    twice = pd.concat([lab()[["c"]]] * 2, ignore_index=True)
    assert "Every row is in the table twice" in warnings_of(twice, time=None)[0]
    assert not warnings_of(twice.drop_duplicates(), time=None)
    assert not warnings_of(pd.concat([lab(), lab(c=VALUES + RNG.integers(0, 3, ROWS) / 100)]))


def test_dbhydro():
    where = ["--where", "Station.ID=FLAB08", "--where", "Test.Name=CHLOROPHYLLA-SALINE"]
    given = [shared_file("data/dbhydro_florida_bay.csv"), "Value", "--time", "Collection_Date"]
    (warning,) = [text for text in command_reading(*given, *where).warnings if "blanks" in text]
    assert advised_flags(warning) == ["--where", "Sample.Type.New!=FCEB"]
    series = command_reading(*given, *where, *advised_flags(warning))
    assert series.frame.y.observed.tolist() == [True] * 17 and not series.warnings


@pytest.mark.filterwarnings("ignore:Data Validation")
def test_masswater():
    given = [shared_file("data/masswater_results.xlsx"), "Result Value"]
    given += ["--time", "Activity Start Date", "--where", "Characteristic Name=TP"]
    (warning,) = command_reading(*given).warnings
    assert advised_flags(warning) == ["--where", "Activity Type=Sample-Routine"]
    series = command_reading(*given, *advised_flags(warning))
    assert series.frame.y.observed.tolist() == [True] * 48
