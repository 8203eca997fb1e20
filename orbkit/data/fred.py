"""The FRED-QD and FRED-MD databases of McCracken and Ng, as the St. Louis Fed publishes them."""

import io
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from orbkit.arguments import choice
from orbkit.data import dates, transforms
from orbkit.errors import InputError
from orbkit.files import MAX_BYTES, atomic, cache_root, read_bytes

PAGE = "https://www.stlouisfed.org/research/economists/mccracken/fred-databases"
ADDRESS = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/{}/current.csv"
#: Rossini, Villa, Prevenas and McCrea's sets are the first 3, 7 and 15 of these.
PAPER_SERIES = (
    *("GDPC1", "GDPCTPI", "FEDFUNDS", "PCECC96", "GPDIC1", "AWHMAN", "CES2000000008x", "PRFIx"),
    *("INDPRO", "CUMFNS", "SRVPRD", "PCECTPI", "GPDICTPI", "CPIAUCSL", "S&P 500"),
)


def _parse(content: bytes, source: object) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the levels and each column's transformation code."""
    try:
        table = pd.read_csv(io.BytesIO(content), index_col=0, dtype=str).dropna(how="all")
        labels = table.index.astype(str).str.lower().str.strip(": ")
        if "transform" not in labels:
            raise ValueError("it has no row of transformation codes")
        codes = table[labels == "transform"].iloc[0].astype(float).astype(int).to_dict()
        levels = table[~labels.isin(["transform", "factors"])].astype(float)
        index = pd.to_datetime(levels.index, format="%m/%d/%Y" if "/" in levels.index[0] else "ISO8601")
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{source} is not a FRED-QD or FRED-MD file as published: {str(error).splitlines()[0]}. "
            f"Get one from {PAGE}, or use ok.data.read for other files."
        ) from error
    # FRED-QD marks a quarter by its last month. The kit marks it by its first day.
    index = index.to_period("Q" if dates.periods_per_year(index) == 4 else "M").to_timestamp()
    return levels.set_axis(index.rename("date")), codes


def download_fred(frequency: str = "quarterly", refresh: bool = False, url: str | None = None) -> Path:
    """Return the path of a cached copy of the "quarterly" or "monthly" file; download it if there is none.

    ``refresh`` downloads it again, and ``url`` names another address. A failure leaves the old copy as it is.
    """
    import http.client
    import urllib.request

    choice("frequency", frequency, ["quarterly", "monthly"])
    path = (cache_root() or Path.cwd()) / f"fred-{frequency}.csv"
    if path.exists() and not refresh:
        return path
    url = url or ADDRESS.format(frequency)
    choice("The start of url", url.partition(":")[0], ["https", "http"])
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            content = response.read(MAX_BYTES)
            if response.length:
                raise OSError("the file came incomplete")
        _parse(content, "The reply")
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = "the reply is not a FRED file" if isinstance(error, InputError) else error
        raise InputError(
            f"The download failed ({cause}). The site may refuse scripts. Open {PAGE} in a browser, save the "
            f"{frequency} current.csv, and pass its path to ok.data.read_fred, or save it as {path}."
        ) from error
    with atomic(path) as file:
        file.write(content)
    return path


def read_fred(
    path: str | os.PathLike[str] | None = None, transform: bool = True, series: int | Sequence[str] | None = None
) -> pd.DataFrame:
    """Read a FRED-QD or FRED-MD file. Without a ``path``, FRED-QD is downloaded once.

    Parameters
    ----------
    transform
        Apply each column's transformation code, which makes it roughly stationary. ``attrs["codes"]`` lists them.
    series
        Names, or 3, 7 or 15 for the sets of Rossini and others (2024). The rows are then cut to the span that all
        of them cover. By default every column and row is returned, with gaps as NaN.
    """
    path = download_fred() if path is None else path
    frame, codes = _parse(read_bytes(path), path)
    if series is not None:
        if isinstance(series, int):
            series = PAPER_SERIES[: choice("series, unless it lists names,", series, [3, 7, 15])]
        names = [series] if isinstance(series, str) else list(series)
        if missing := [name for name in names if name not in frame]:
            raise InputError(f"{path} has no column {missing[0]!r}. The sets of 3, 7 and 15 need FRED-QD.")
        frame, codes = frame[names], {name: codes[name] for name in names}
    if transform:
        frame = transforms.transform(frame, codes)
    if series is not None:
        frame = transforms.common_span(frame)
    frame.attrs = {"codes": codes}
    return frame
