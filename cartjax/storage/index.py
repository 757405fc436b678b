"""A pandas index as plain JSON values, and back."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from cartjax.data.time.zones import zone_of
from cartjax.exceptions import InputError, warn

_PLAIN = (str, int, float, bool, type(None))


def encode_index(index: pd.Index) -> dict[str, Any]:
    return {"name": _encode_label(index.name), **_encode_values(index)}


def decode_index(stored: dict[str, Any]) -> pd.Index:
    return _decode_values(stored).rename(_decode_label(stored["name"]))


def _encode_values(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "values": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": index.asi8.tolist(), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = {
            "values": index.asi8.tolist(),
            "unit": index.unit,
            "freq": _encode_freq(index.freq),
        }
        if isinstance(index, pd.TimedeltaIndex):
            return {"kind": "durations", **times}
        return {"kind": "dates", "zone": _encode_zone(index.tz), **times}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "categories",
            "values": index.codes.tolist(),
            "categories": encode_index(index.categories),
            "ordered": bool(index.ordered),
        }
    labels = [_encode_label(label) for label in index]
    is_text = pd.api.types.is_string_dtype(index.dtype)
    dtype = str(index.dtype) if is_text or index.dtype.kind in "iufb" else "object"
    return {"kind": "labels", "values": labels, "dtype": dtype}


def _decode_values(stored: dict[str, Any]) -> pd.Index:
    values = stored["values"]
    match stored["kind"]:
        case "range":
            return pd.RangeIndex(*values)
        case "periods":
            return pd.PeriodIndex.from_ordinals(values, freq=stored["freq"])
        case "durations":
            durations = np.array(values, np.int64).view(f"timedelta64[{stored['unit']}]")
            return pd.TimedeltaIndex(durations, freq=_decode_freq(stored["freq"]))
        case "dates":
            dates = pd.Index(np.array(values, np.int64).view(f"datetime64[{stored['unit']}]"))
            if stored["zone"] is not None:
                # By its name, so that each release of pandas makes its own kind of zone.
                zone = (
                    stored["zone"] if isinstance(stored["zone"], str) else zone_of(stored["zone"])
                )
                dates = dates.tz_localize("UTC").tz_convert(zone)
            return pd.DatetimeIndex(dates, freq=_decode_freq(stored["freq"]))
        case "categories":
            categories = decode_index(stored["categories"])
            return pd.Index(pd.Categorical.from_codes(values, categories, stored["ordered"]))
        case "labels":
            return pd.Index([_decode_label(label) for label in values], dtype=stored["dtype"])
    raise InputError(f"unknown kind of index {stored['kind']!r}")


def _encode_label(label: Any) -> Any:
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    if isinstance(label, _PLAIN):
        return label
    if label is pd.NA or label is pd.NaT:
        return None
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    warn(f"Labels of type {type(label).__name__} are saved as text.")
    return str(label)


def _decode_label(stored: Any) -> Any:
    match stored:
        case {"timestamp": text}:
            return pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
    return stored


def _encode_freq(freq: Any) -> Any:
    """An alias such as "MS", or the arguments of the two common offsets that have none."""
    if freq is None:
        return None
    if type(freq) is pd.DateOffset and all(isinstance(n, int) for n in freq.kwds.values()):
        return {"n": freq.n, "units": freq.kwds}
    if type(freq) is pd.offsets.CustomBusinessDay:
        days = freq.calendar.weekmask.astype(int).tolist()
        return {"n": freq.n, "days": days, "holidays": [str(day) for day in freq.holidays]}
    try:
        if to_offset(freq.freqstr) == freq:
            return freq.freqstr
    except ValueError:
        pass
    warn(f"The dates are saved without their frequency {freq.freqstr}, which has no stored form.")
    return None


def _decode_freq(stored: Any) -> Any:
    match stored:
        case {"n": n, "units": units}:
            return pd.DateOffset(n, **units)
        case {"n": n, "days": days, "holidays": holidays}:
            weekmask = "".join(map(str, days))
            return pd.offsets.CustomBusinessDay(n, weekmask=weekmask, holidays=holidays)
    return stored


def _encode_zone(zone: Any) -> str | float | None:
    """A zone's IANA name, or a fixed offset in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in their own attribute.
    for attribute in ("key", "zone", "_filename"):
        if name := getattr(zone, attribute, None):
            return name.split("zoneinfo/")[-1]
    if (offset := zone.utcoffset(None)) is None:
        raise InputError(
            f"The index's time zone {zone!r} has no name to save it by; convert it first, "
            'as with tz_convert("Europe/Paris").'
        )
    return offset.total_seconds()
