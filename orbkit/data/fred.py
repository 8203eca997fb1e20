"""The FRED-QD and FRED-MD databases of McCracken and Ng, as the St. Louis Fed publishes them."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from orbkit.core.arguments import choice
from orbkit.core.files import atomic, cache_root, read_bytes, require_small, shared_cache
from orbkit.core.warning import warn
from orbkit.data import dates, transforms
from orbkit.data.cells import as_text, at
from orbkit.data.reader import preview
from orbkit.data.reading import text
from orbkit.errors import InputError

PAGE = "https://www.stlouisfed.org/research/economists/mccracken/fred-databases"
ADDRESS = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/{}/current.csv"
#: Rossini, Villa, Prevenas and McCrea's sets are the first 3, 7 and 15 of these.
PAPER_SERIES = (
    *("GDPC1", "GDPCTPI", "FEDFUNDS", "PCECC96", "GPDIC1", "AWHMAN", "CES2000000008x", "PRFIx"),
    *("INDPRO", "CUMFNS", "SRVPRD", "PCECTPI", "GPDICTPI", "CPIAUCSL", "S&P 500"),
)


def _parse(content: bytes, source: object) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the levels, and each column's transformation code as it is written."""
    try:
        top = text.sheet(content, None, None, False).rows[:20]
        labels = [as_text(cells[0]).lower().strip(": ") for _, cells in top]
        if "transform" not in labels:
            raise InputError("It has no row of transformation codes.")
        try:
            levels = preview(content).data
        except InputError:  # A few rows do not show the order in the dates, and FRED's is known.
            levels = preview(content, dayfirst=False).data
        if not isinstance(levels.index, pd.DatetimeIndex):
            raise InputError("It has no dates.")
    except InputError as error:
        raise InputError(
            f"{source} is not a FRED-QD or FRED-MD file as published. {error} "
            f"Get one from {PAGE}, or use ok.data.read for other files."
        ) from error
    written = top[labels.index("transform")][1]
    codes = {name: as_text(at(written, i)) for i, name in enumerate(levels, 1)}
    whole = {}
    for name, code in codes.items():
        if found := re.fullmatch(r"(\d+)([.,]0*)?", code):
            whole[name] = int(found[1])
    # FRED-QD marks a quarter by its last month. The kit marks it by its first day.
    index = levels.index.to_period("Q" if dates.periods_per_year(levels.index) == 4 else "M").to_timestamp()
    return levels.set_axis(index.rename("date")), codes | whole


class _Reply(io.BytesIO):
    """A download, which stops at the limit on a file's size."""

    def write(self, content: Any) -> int:
        require_small(self.tell() + len(content), "The reply")
        return super().write(content)


def download_fred(frequency: str = "quarterly", refresh: bool = False, url: str | None = None) -> Path:
    """Return the path of a cached copy of the "quarterly" or "monthly" file; download it if there is none.

    Parameters
    ----------
    frequency
        "quarterly" for FRED-QD, or "monthly" for FRED-MD.
    refresh
        Whether to download the file even if there is a copy. A failure leaves the old copy as it is.
    url
        An http or https address to download from, in place of the St. Louis Fed's.

    Returns
    -------
    Path
        The CSV file as it was published, for :func:`read_fred`. It lies in the cache folder, or in the working folder
        if no cache can be written to.

    Examples
    --------
    >>> path = ok.data.download_fred("quarterly")
    >>> path.name
    'fred-quarterly.csv'
    """
    import pooch

    choice("frequency", frequency, ["quarterly", "monthly"])
    path = (cache_root() or Path.cwd()) / f"fred-{frequency}.csv"
    if path.exists() and not refresh:
        return path
    shared = shared_cache()
    if not refresh and shared and os.access(shared / path.name, os.R_OK):
        return shared / path.name  # The user's own copy comes first, since it may have been refreshed.
    url = url or ADDRESS.format(frequency)
    choice("The start of url", url.partition(":")[0], ["https", "http"])
    try:
        # pooch.retrieve would keep whatever comes, such as a page that asks whether we are human.
        reply = _Reply()
        download = pooch.HTTPDownloader(timeout=30, chunk_size=65_536)
        download(url, reply, None)
        content = reply.getvalue()
        _parse(content, "The reply")
    except (OSError, ValueError) as error:
        cause = "the reply is not a FRED file" if isinstance(error, InputError) else error
        raise InputError(
            f"The download failed ({cause}). The site may refuse scripts. Open {PAGE} in a browser, save the "
            f"{frequency} current.csv, and pass its path to ok.data.read_fred, or save it as {path}."
        ) from error
    with atomic(path) as file:
        file.write(content)
    return path


def _usable(frame: pd.DataFrame, codes: dict[str, Any]) -> dict[str, int]:
    """Return the codes that can be applied, and warn of the others."""
    usable = {}
    for name, code in codes.items():
        if code not in range(1, 8):
            warn(f"Column {name!r} has the transformation code {code!r}, which is not 1 to 7. It stays in levels.", 3)
        elif code in (4, 5, 6) and (frame[name] <= 0).any():
            warn(f"Column {name!r} is not always positive, so its code {code} cannot take logs. It stays in levels.", 3)
        else:
            usable[name] = code
    return usable


def read_fred(
    path: str | os.PathLike[str] | None = None, transform: bool = True, series: int | Sequence[str] | None = None
) -> pd.DataFrame:
    """Read a FRED-QD or FRED-MD file.

    Parameters
    ----------
    path
        The CSV file, as the St. Louis Fed publishes it. By default FRED-QD is downloaded once, and then kept.
    transform
        Apply each column's transformation code, which makes it roughly stationary. ``attrs["codes"]`` lists them.
        A column whose code is unknown stays in levels, with a warning.
    series
        Names, or 3, 7 or 15 for the sets of Rossini and others (2024). The rows are then cut to the span that all
        of them cover. By default every column and row is returned, with gaps as NaN.

    Returns
    -------
    DataFrame
        A row for each quarter or month, dated by its first day, and a column of floats for each series. The codes are
        applied as they stand, so a log difference is a fraction per period, and not a percentage.

    Examples
    --------
    >>> list(ok.data.read_fred("current.csv", series=3))
    ['GDPC1', 'GDPCTPI', 'FEDFUNDS']
    """
    path = download_fred() if path is None else path
    frame, codes = _parse(read_bytes(path), path)
    if series is not None:
        if isinstance(series, int):
            series = PAPER_SERIES[: choice("series, unless it lists names,", series, [3, 7, 15])]
        names = [series] if isinstance(series, str) else list(series)
        if missing := [name for name in names if name not in frame]:
            raise InputError(f"{path} has no column {missing[0]!r}. The sets of 3, 7 and 15 need FRED-QD.")
        frame = frame[names]
        codes = {name: codes[name] for name in names}
    if transform:
        frame = transforms.transform(frame, _usable(frame, codes))
    if series is not None:
        frame = transforms.common_span(frame)
    frame.attrs = {"codes": codes}
    return frame
