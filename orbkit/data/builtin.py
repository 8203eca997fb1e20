"""Real data sets, read at run time from statsmodels and arch."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import pandas as pd

from orbkit.core.arguments import choice


@dataclass(frozen=True)
class _DataSet:
    description: str
    credit: str
    columns: dict[str, str]
    read: Callable[[], pd.DataFrame]


def _statsmodels(name: str, first: str) -> pd.DataFrame:
    frame = import_module(f"statsmodels.datasets.{name}").load_pandas().data
    return frame.set_axis(pd.date_range(first, periods=len(frame), freq="QS"))


def _arch(name: str, monthly: bool = False) -> pd.DataFrame:
    frame = import_module(f"arch.data.{name}").load()
    if monthly:
        return frame.set_axis(pd.DatetimeIndex(frame.index.to_period("M").to_timestamp(), freq="MS"))
    return frame


_PRICES = {
    "Open": "Opening level",
    "High": "Day's high",
    "Low": "Day's low",
    "Close": "Closing level",
    "Adj Close": "Adjusted closing level",
    "Volume": "Shares traded",
}
_SETS = {
    "us_macro": _DataSet(
        "US macroeconomic series, quarterly, 1959Q1 to 2009Q3",
        "FRED (St. Louis Fed) and the Bureau of Labor Statistics, compiled by Skipper Seabold for "
        "statsmodels (macrodata); public domain",
        {
            "realgdp": "Real GDP, billions of 2005 dollars",
            "realcons": "Real consumption, billions of 2005 dollars",
            "realinv": "Real private investment, billions of 2005 dollars",
            "realgovt": "Real federal spending, billions of 2005 dollars",
            "realdpi": "Real disposable income, billions of 2005 dollars",
            "cpi": "Consumer price index, 1982-84 = 100",
            "m1": "M1 money stock, billions of dollars",
            "tbilrate": "Three-month Treasury bill rate, percent",
            "unemp": "Unemployment rate, percent",
            "pop": "Population, millions",
            "infl": "CPI inflation, percent a year (the first value is a placeholder zero)",
            "realint": "T-bill rate less inflation, percent (the first value is a placeholder zero)",
        },
        lambda: _statsmodels("macrodata", "1959-01-01"),
    ),
    "danish_money": _DataSet(
        "Danish money demand, quarterly, 1974Q1 to 1987Q3",
        "Johansen and Juselius (1990), through statsmodels (danish_data); public domain",
        {
            "lrm": "Log real money",
            "lry": "Log real income",
            "lpy": "Log price level",
            "ibo": "Bond rate, as a fraction",
            "ide": "Deposit rate, as a fraction",
        },
        lambda: _statsmodels("danish_data", "1974-01-01"),
    ),
    "german_rates": _DataSet(
        "German inflation and interest rate, quarterly, 1972Q2 to 1998Q4",
        "JMulTi's data set e6, through statsmodels (interest_inflation)",
        {"Dp": "Change in the log GDP deflator", "R": "Long-term interest rate, as a fraction"},
        lambda: _statsmodels("interest_inflation", "1972-04-01"),
    ),
    "sp500": _DataSet(
        "The S&P 500 index, daily, 1999 to 2018",
        "Yahoo Finance, through arch (sp500)",
        _PRICES,
        lambda: _arch("sp500"),
    ),
    "nasdaq": _DataSet(
        "The NASDAQ Composite index, daily, 1999 to 2018",
        "Yahoo Finance, through arch (nasdaq)",
        _PRICES,
        lambda: _arch("nasdaq"),
    ),
    "crude": _DataSet(
        "Crude oil prices, monthly, May 1987 to January 2020",
        "FRED (St. Louis Fed), through arch (crude)",
        {"Brent": "Brent, dollars a barrel", "WTI": "West Texas Intermediate, dollars a barrel"},
        lambda: _arch("crude", monthly=True),
    ),
    "bond_yields": _DataSet(
        "US corporate bond yields, monthly, 1919 to 2018",
        "Moody's, from FRED (St. Louis Fed), through arch (default)",
        {"AAA": "Yield on AAA bonds, percent", "BAA": "Yield on BAA bonds, percent"},
        lambda: _arch("default", monthly=True),
    ),
}
_SOURCE_NAMES = {
    "macrodata": "us_macro",
    "danish_data": "danish_money",
    "interest_inflation": "german_rates",
    "default": "bond_yields",
}


def _find(name: str) -> str:
    return choice("The data set's name", _SOURCE_NAMES.get(str(name), name), list(_SETS))


@functools.cache
def _read(name: str) -> pd.DataFrame:
    entry = _SETS[name]
    frame = entry.read()[list(entry.columns)].astype(float).rename_axis("date")
    frame.attrs = {"description": entry.description, "credit": entry.credit}
    return frame


def load(name: str) -> pd.DataFrame:
    """Return a built-in data set, indexed by date. Months and quarters are dated by their first day.

    Parameters
    ----------
    name
        One of the names that :func:`catalogue` lists. Those that statsmodels and arch use work too.

    Returns
    -------
    DataFrame
        A new copy, with a row for each date, oldest first, and a column of floats for each series. :func:`describe`
        says what each column measures. The frame's ``attrs`` hold its "description" and "credit".

    Examples
    --------
    >>> ok.data.load("us_macro")[["unemp", "infl"]].shape
    (203, 2)
    """
    return _read(_find(name)).copy()


def catalogue() -> pd.DataFrame:
    """List the built-in data sets with their descriptions and credits.

    Returns
    -------
    DataFrame
        A row for each data set, indexed by the name that :func:`load` takes. The column "description" gives its
        subject, frequency and span, and "credit" its source.

    Examples
    --------
    >>> "us_macro" in ok.data.catalogue().index
    True
    """
    rows = {name: (entry.description, entry.credit) for name, entry in _SETS.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["description", "credit"])


def describe(name: str) -> pd.Series:
    """Say what each column of a built-in data set measures.

    Parameters
    ----------
    name
        The name of the data set, as for :func:`load`.

    Returns
    -------
    Series
        A phrase for each column, indexed by the column's name. The Series is named by the data set's description.

    Examples
    --------
    >>> print(ok.data.describe("us_macro")["unemp"])
    Unemployment rate, percent
    """
    entry = _SETS[_find(name)]
    return pd.Series(entry.columns, name=entry.description)
