"""Time zones as files name them."""

import datetime
import re
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

# Hours from UTC. Where an abbreviation has several meanings it has its North American or British
# one; a series in one such zone is the same under any. Every code of the US Water Quality Exchange
# (WQX) is here, so GST is Guam's and SST is Samoa's.
_ABBREVIATIONS = {
    -11: "sst", -10: "hst hast ahst", -9: "akst hdt hadt yst",
    -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt",
    -4: "ast edt", -3.5: "nst", -3: "adt", -2.5: "ndt", 0: "z utc gmt wet", 1: "bst cet mez west",
    2: "cest mesz eet sast", 3: "eest msk", 8: "awst hkt sgt", 9: "jst kst", 9.5: "acst",
    10: "aest gst", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
}  # fmt: skip
HOURS = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}
# Beside these, BST is not British Summer Time but WQX's Bering Standard Time, the same as SST.
_ALASKAN = {"ahst", "akst", "akdt", "hast", "hadt", "yst"}
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(\d\d):?(\d\d)|(?:utc|gmt)([+-])(\d\d?)()", re.IGNORECASE)


@lru_cache(maxsize=1024)
def zone_named(text: str) -> datetime.tzinfo | None:
    """The zone that a text such as "EDT", "+10:00" or "Europe/Berlin" names, if any."""
    if text.lower() in HOURS:
        return datetime.timezone(datetime.timedelta(hours=HOURS[text.lower()]))
    if match := _OFFSET.fullmatch(text):
        sign, hours, minutes = (part for part in match.groups() if part is not None)
        offset = datetime.timedelta(hours=int(hours), minutes=int(minutes or 0))
        return datetime.timezone(offset if sign == "+" else -offset) if int(hours) < 15 else None
    try:
        return ZoneInfo(text) if re.fullmatch(r"[A-Z][a-z]+(/[\w+-]+){1,2}", text) else None
    except (KeyError, ValueError, OSError):
        return None


def zone_of(stored: str | float) -> datetime.tzinfo:
    """The zone with this IANA name, or with this offset from UTC in seconds."""
    if isinstance(stored, str):
        return ZoneInfo(stored)
    return datetime.timezone(datetime.timedelta(seconds=stored))


def localised(local: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Attach a zone. A repeated hour is taken as the first, and a skipped one is moved forward."""
    return local.tz_localize(zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")


def to_universal(local: np.ndarray, zones: np.ndarray) -> np.ndarray:
    """Convert local times to UTC. `zones` names the zone of each row, or is blank."""
    universal = local.copy()
    names = set(zones) - {""}
    in_alaska = any(name.lower() in _ALASKAN for name in names)
    for name in names:
        rows = zones == name
        zone = zone_named("sst" if in_alaska and name.lower() == "bst" else name)
        stamps = localised(pd.DatetimeIndex(local[rows]), zone)
        universal[rows] = stamps.tz_convert(None).to_numpy()
    return universal
