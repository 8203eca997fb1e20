"""The labels of the data's rows as JSON, with their time zone and their calendar."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.warning import warn
from orbkit.posterior.settings import decode, encode


def encode_index(index: pd.Index) -> dict[str, Any]:
    """Return the header's field ``index``."""
    common = {"names": encode(list(index.names))}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": index.asi8.tolist(), "freq": index.freqstr, **common}
    if isinstance(index, pd.DatetimeIndex):
        details = {"unit": index.unit, "zone": _zone_name(index), **_encode_frequency(index.freq)}
        return {"kind": "dates", "values": index.asi8.tolist(), **details, **common}
    return {"kind": "labels", "values": encode(index.tolist()), **common}


def decode_index(entry: dict[str, Any]) -> pd.Index:
    """Undo :func:`encode_index`."""
    if entry["kind"] == "periods":
        index = pd.PeriodIndex.from_ordinals(entry["values"], freq=entry["freq"])
    elif entry["kind"] == "dates":
        index = pd.DatetimeIndex(np.array(entry["values"], dtype=f"datetime64[{entry['unit']}]"))
        if entry["zone"]:
            index = index.tz_localize("UTC").tz_convert(_zone(entry["zone"]))
        freq = _offset(*entry["offset"]) if "offset" in entry else entry["freq"]
        index = _with_frequency(index, freq)
    elif entry["kind"] == "labels":
        index = pd.Index(decode(entry["values"]), tupleize_cols=len(entry["names"]) > 1)
    else:
        raise ValueError(f"its kind is {entry['kind']!r:.40}")
    return index.set_names(decode(entry["names"]))


def _zone(text: str) -> Any:
    """Return a time zone that pandas knows, from the way in which zoneinfo, dateutil or pytz prints one."""
    if named := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([\w/+-]+)'\)", text):
        return named[1]
    if fixed := re.fullmatch(r"(tzoffset|pytz\.FixedOffset)\((?:.*, )?(-?\d+)\)", text):
        seconds_per_unit = 1 if fixed[1] == "tzoffset" else 60  # dateutil prints seconds, and pytz minutes.
        return datetime.timezone(datetime.timedelta(seconds=int(fixed[2]) * seconds_per_unit))
    return "UTC" if text == "tzutc()" else text


def _zone_name(index: pd.DatetimeIndex) -> str | None:
    """Return a name under which the index shows the same clock times again."""
    if index.tz is None:
        return None
    last_offset = str(datetime.timezone(index[-1].utcoffset()))
    for text in (str(index.tz), last_offset):
        try:
            again = index.tz_convert(_zone(text))
        except (LookupError, ValueError):
            continue
        if again.tz_localize(None).equals(index.tz_localize(None)):
            return str(again.tz)
    warn(
        f"The time zone {index.tz} has no name that a file can hold, so the dates are saved in {last_offset}. "
        'To keep the changes of clocks, fit to data in a named zone, as from data.tz_convert("Europe/Paris").',
        stacklevel=5,
    )
    return last_offset


def _encode_frequency(freq: Any) -> dict[str, Any]:
    """Return a frequency as JSON. Its name leaves out holidays and opening hours, so those go in ``offset``."""
    if freq is None:
        return {"freq": None}
    if not freq.freqstr.startswith(("<", "C")) and pd.tseries.frequencies.to_offset(freq.freqstr) == freq:
        return {"freq": freq.freqstr}
    keywords = dict(freq.kwds)
    if calendar := keywords.pop("calendar", None):
        keywords |= {"holidays": calendar.holidays.astype(str)}
        if not np.array_equal(np.busdaycalendar(keywords["weekmask"]).weekmask, calendar.weekmask):
            keywords["weekmask"] = "".join(map(str, calendar.weekmask.astype(int)))
    for name in keywords.keys() & {"start", "end"}:
        keywords[name] = [f"{time:%H:%M}" for time in keywords[name]]
    if "offset" in keywords:
        keywords["offset"] = keywords["offset"].total_seconds()
    entry = (type(freq).__name__, freq.n, freq.normalize, {name: encode(each) for name, each in keywords.items()})
    try:
        _offset(*entry)
    except (TypeError, ValueError):
        warn(f"A file cannot hold the frequency {freq}, so a loaded fit infers future dates from the past.", 5)
        return {"freq": None}
    return {"freq": None, "offset": entry}


def _offset(name: str, n: int, normalize: bool, keywords: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name, None)
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"pandas has no offset {name!r:.40}")
    keywords = {key: decode(each) for key, each in keywords.items()}
    if "offset" in keywords:
        keywords["offset"] = datetime.timedelta(seconds=keywords["offset"])
    return kind(n, normalize, **keywords)


def _with_frequency(index: pd.DatetimeIndex, freq: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(index, freq=freq)
    except ValueError:  # Earlier releases wrote the name "bh" for any opening hours. The dates themselves are whole.
        return index
