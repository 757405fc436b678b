"""Non-detects that are marked in unknown ways or not at all, with the advice followed."""

import numpy as np
import pandas as pd
import pytest

from cartjax.data.formula.model_frame import build_design
from tests.lab_tables import (
    CODES,
    FAULTS,
    clean_table,
    command_reading,
    faulty_table,
    followed,
    warnings_of,
)
from tests.reference import shared_file

ROWS = 72
RNG = np.random.default_rng(0)
DATES = pd.Timestamp("2012-01-01") + pd.to_timedelta(np.cumsum(RNG.integers(20, 40, ROWS)), "D")
TRUE = RNG.lognormal(-0.4, 0.7, ROWS).round(3)
LIMITS = np.repeat([1, 0.6, 0.3], ROWS // 3)
BELOW = TRUE <= LIMITS


def lab(written=LIMITS, **columns):
    return pd.DataFrame({"date": DATES, "c": np.where(BELOW, written, TRUE), **columns})


def assert_read_rightly(y):
    assert (y.kinds == "left").tolist() == BELOW.tolist()
    np.testing.assert_allclose(np.exp(y.upper), np.maximum(TRUE, LIMITS))


@pytest.mark.parametrize("codes", [*CODES, ("", "Y"), ("A", "P"), ("nein", "ja")], ids=str)
def test_a_column_of_any_codes_is_named(codes, tmp_path):
    warning, y = followed(lab(tulos=np.where(BELOW, *codes)), tmp_path)
    assert "'tulos'" in warning
    assert_read_rightly(y)


@pytest.mark.parametrize("name", ["Detected", "quantifié", "x7"])
@pytest.mark.parametrize("written", [np.nan, 0, LIMITS / 2], ids=["blank", "zero", "half"])
def test_marked_rows_take_their_limits_from_the_column_of_them(name, written, tmp_path):
    table = lab(written, **{name: np.where(BELOW, "N", "Y")}, MDL=LIMITS)
    warning, y = followed(table, tmp_path)
    assert repr(name) in warning
    assert_read_rightly(y)


@pytest.mark.parametrize(
    ("name", "codes"), [("c_flag", ("below limit", "above limit")), ("above_lod", ("N", "Y"))]
)
def test_above_the_detection_limit_is_not_advised_as_censored(name, codes, tmp_path):
    assert_read_rightly(followed(lab(**{name: np.where(BELOW, *codes)}), tmp_path)[1])


def test_three_codes_may_mark_both_sides(tmp_path):
    above = TRUE > 1.3
    table = lab(kod=np.select([BELOW, above], [10, 3], 1))
    table.loc[above, "c"] = 1.3
    y = followed(table, tmp_path)[1]
    assert y.kinds.tolist() == np.select([BELOW, above], ["left", "right"], "observed").tolist()


def test_a_flag_named_detected_needs_no_repeated_limit(tmp_path):
    limits = (LIMITS * RNG.uniform(0.9, 1.1, ROWS)).round(3)
    table = {"date": DATES, "c": np.maximum(TRUE, limits), "lab": "A", "detected": limits < TRUE}
    assert followed(table, tmp_path)[1].counts["left"] == (limits >= TRUE).sum()


def test_rows_out_of_order_and_panels_are_judged_in_time():
    table = lab(k=np.where(BELOW, 7, 4), well=np.tile(["a", "b", "c"], ROWS // 3))
    table = table.sample(frac=1, random_state=0)
    assert "codes={'7': 'left', '4': 'observed'}" in warnings_of(table, groups="well")[0]
    assert "pile up at 1, then 0.6" in warnings_of(table.drop(columns="k"), groups="well")[0]


@pytest.mark.parametrize("name", ["lod", "Bestimmungsgrenze", "DetectionLimit_MeasureA", "z"])
@pytest.mark.parametrize(
    ("share", "phrase"), [(1, "equal to"), (0.5, "half of"), (0.5**0.5, "1/√2 of")]
)
def test_values_at_a_share_of_their_limit(name, share, phrase, tmp_path):
    warning, y = followed(lab((share * LIMITS).round(3), **{name: LIMITS}), tmp_path)
    assert f"{phrase} the limit in column {name!r} on {BELOW.sum()} rows" in warning
    assert_read_rightly(y)


@pytest.mark.parametrize("flags", [[], ["--limit", "RL"]])
@pytest.mark.parametrize("written", [np.nan, LIMITS], ids=["blank", "equal"])
@pytest.mark.parametrize("limits", [LIMITS, np.where(BELOW, LIMITS, np.nan)], ids=["all", "some"])
def test_a_limit_that_serves_no_row(flags, written, limits, tmp_path):
    warning, y = followed(lab(written, RL=limits), tmp_path, *flags)
    assert ("the limit is not used" in warning) == bool(flags)
    assert_read_rightly(y)


def test_zeros_beside_a_limit(tmp_path):
    assert_read_rightly(followed(lab(0, LOQ=LIMITS), tmp_path)[1])


def test_a_blank_with_no_limit_stays_missing():
    table = pd.DataFrame({"c": [np.nan, 2, np.nan, 3], "rl": [1, 1, np.nan, 1]})
    y = build_design("c ~ 1", table, limit="rl", codes={"": "left"}).y
    assert y.kinds.tolist() == ["left", "observed", "missing", "observed"]


def test_an_idle_limit_is_a_warning_only_where_no_series_could_use_it():
    table = pd.DataFrame({"date": DATES, "c": TRUE, "rl": 0.01, "q": ""})
    assert "limit is not used" in warnings_of(table, limit="rl")[0]
    assert not warnings_of(table, limit="rl", remark="q")
    frame = build_design("c ~ 1", table[:-3], time="date", limit="rl", remark="q")
    assert any("limit is not used" in note for note in frame.notes)
    assert not any("limit" in note for note in frame.spec.extend(table[-3:]).notes)


@pytest.mark.parametrize("share", [1, 0.5])
def test_piles_at_falling_levels_are_censored_at_the_highest_limit(share, tmp_path):
    warning, y = followed(lab(share * LIMITS), tmp_path)
    assert f"pile up at {share:g}, then {0.6 * share:g}" in warning
    assert (y.kinds == "left").tolist() == (TRUE <= 1).tolist()
    np.testing.assert_allclose(np.exp(y.upper), np.maximum(TRUE, 1))


def test_piles_at_rising_ceilings(tmp_path):
    table = {"date": DATES, "c": np.minimum(TRUE, LIMITS[::-1])}
    assert followed(table, tmp_path)[1].counts["right"] == (TRUE >= 0.3).sum()


GAPS = np.arange(ROWS) % 5 == 2


@pytest.mark.parametrize(
    "columns",
    [
        {"note": np.where(GAPS, "no sample", "ok")},
        {"Bemerkung": np.where(GAPS, "trockengefallen", "")},
        {"sampled": np.where(GAPS, "N", "Y")},
        {"unit": np.where(GAPS, "", "mg/L")},
        {"lod": 0.01},
        {"lead": TRUE[::-1], "lead_lod": TRUE.min()},
        {"permit_limit": TRUE.min()},
    ],
    ids=lambda columns: list(columns)[-1],
)
def test_gaps_are_not_taken_for_non_detects(columns):
    table = pd.DataFrame({"date": DATES, "c": np.where(GAPS, np.nan, TRUE), **columns})
    assert not warnings_of(table)


def test_odd_columns_beside_the_values_do_no_harm():
    table = pd.DataFrame({"date": DATES, "c": TRUE, "mdl": np.where(GAPS, np.inf, 0.01)})
    for name in ("lod", "lod", 3, 3):
        table.insert(0, name, np.where(GAPS, 1, 2), allow_duplicates=True)
    assert not warnings_of(table)


def test_a_rate_that_is_held_for_months_is_no_limit():
    rates = 5 + np.cumsum(RNG.choice([-0.25, 0.25], 40)).repeat(RNG.integers(1, 12, 40))
    said = warnings_of(pd.DataFrame({"c": rates}), time=None)
    assert not any("pile up" in text for text in said)


def test_clean_tables_are_seldom_warned_of():
    """benchmarks/guard_rates.py finds about 1 in 400, at which 3 of 60 has a chance of 0.05%.

    The warning of ties at the smallest value is apart, since coarse rounding does make those.
    """
    said = [text for seed in range(60) for text in warnings_of(clean_table(seed))]
    assert len([text for text in said if "values equal the" not in text]) < 3


@pytest.mark.parametrize("fault", FAULTS)
def test_simulated_faults_are_found(fault):
    """benchmarks/guard_rates.py finds most of each kind, so half is a loose bound."""
    tables = [faulty_table(seed, fault) for seed in range(12)]
    found = [
        ("pile up" if name is None else repr(name)) in " ".join(warnings_of(table))
        for table, name, censored in tables
        if censored.sum() >= 10
    ]
    assert np.mean(found) > 0.5


def test_everglades():
    where = ["--where", "stn=G342C", "--where", "parameter=TOTAL SUSPENDED SOLIDS"]
    given = [shared_file("data/everglades.csv"), "value", "--time", "collection_date", *where]
    (warning,) = command_reading(*given).warnings
    assert "'minimum_detection_limit' on 105 rows, and equal to it on 33 rows" in warning
    series = command_reading(*given, "--code", "=left", "--limit", "minimum_detection_limit")
    assert series.frame.y.counts["left"] == 105 and not series.warnings
