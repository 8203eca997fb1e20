"""The data desk: from a user's file to a result that can be downloaded."""

import base64
import os
from collections.abc import Mapping
from typing import Any

import ipywidgets as w
import pandas as pd

import orbkit as ok
from orbkit.core.arguments import integer
from orbkit.core.doubts import collected
from orbkit.core.files import MAX_BYTES, UPLOAD_VARIABLE
from orbkit.core.text import csv_bytes, html_table, html_text
from orbkit.data.transforms import TRANSFORMS, select
from orbkit.errors import SeveralTablesError
from orbkit.plots import finish, line
from orbkit.plots.posterior import bands
from orbkit.posterior.responses import Responses

from .analyses import ANALYSES, Form, lags_by_evidence
from .background import BackgroundExplorer, button
from .base import ERROR_STYLE, WIDE, flow, look, menu, slider, trend_menu

SHOCKS = {"normal": "normal", "heavy tails (t)": "t", "changing volatility": "sv", "both": "sv-t"}
SEASONS = {"none": 0, "4 quarters": 4, "12 months": 12, "2 half-years": 2, "5 weekdays": 5, "7 days": 7}


def _text(label: str, hint: str = "") -> Any:
    return w.Text(placeholder=hint, continuous_update=False, **look(label))


def _download(name: str, table: pd.DataFrame) -> str:
    address = f"data:text/csv;base64,{base64.b64encode(csv_bytes(table)).decode()}"
    return f'<a download="{name}.csv" href="{address}" style="text-decoration:underline">Download the {name}</a>'


def _name_of(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the file that you passed"


def _upload_note() -> str:
    """Say how large an upload may be. The server drops a larger one, and the kernel never hears of it."""
    if os.environ.get(UPLOAD_VARIABLE):
        return f"The limit is {MAX_BYTES // 10**6} MB."
    return (
        "This server may drop an upload above 10 MB without a word. Copy a larger file to the server and type its "
        "path, or start with <code>orbkit lab</code>. If the button stops working, run the cell again."
    )


class DataDesk(BackgroundExplorer):
    """Upload or name a file, see what was read, pick columns, dates and transformations, and run an analysis.

    ``source`` is a path or a DataFrame to start with. ``data`` and ``result`` hold what is on show, and
    ``name`` says which file that is.

    Examples
    --------
    >>> desk = widgets.DataDesk(macro[["unemp", "tbilrate"]])
    >>> list(desk.data)
    ['unemp', 'tbilrate']
    """

    holds = "none"
    margins = {**BackgroundExplorer.margins, "left": 0.09, "bottom": 0.2, "wspace": 0.4}

    def __init__(self, source: Any = None) -> None:
        self.upload = w.FileUpload(
            description="Upload a file", layout={"width": "160px", "margin": "2px 2px 2px 195px"}
        )
        self.path = _text("Path of your file", "type it and press Enter")
        self.options = {
            "sheet": _text("Sheet"),
            "decimal": menu("Decimal mark", {"find out": None, "point": ".", "comma": ","}),
            "dayfirst": menu("01/02 means", {"find out": None, "1 February": True, "2 January": False}),
            "sep": menu("Separator", {"find out": None, "comma": ",", "semicolon": ";", "tab": "\t", "spaces": " "}),
            "date": _text("Column of dates"),
            "header": _text("Line of the names"),
            "gaps": _text("Mark for a gap"),
            "encoding": _text("Encoding", "such as cp1250"),
        }
        # Where a file holds several sheets or tables, these list them.
        self.menus = {"sheet": menu("Which sheet or file", []), "table": menu("Which table", [])}
        self.name, self.banner = "", w.HTML(layout=WIDE)
        self.report, self.table, self.links, self.forms = w.HTML(), w.HTML(), w.HTML(), flow([])
        self.advice = w.HTML(layout=WIDE)
        self.transforms: dict[str, Any] = {}
        self.result: Any = None
        controls = {
            "columns": w.SelectMultiple(rows=5, **look("Columns (Ctrl-click)")),
            "analysis": menu("Analysis", ANALYSES.keys()),
            "first": _text("From", "such as 1990 or 1990-03"),
            "last": _text("To", "such as 2019-12"),
            "lags": slider("Lags", 2, 1, 12),
            "trend": trend_menu(),
            "shocks": menu("Shocks", SHOCKS),
            "seasons": menu("Seasons", SEASONS),
        }
        self._source = None if isinstance(source, pd.DataFrame) else source
        self._list({})
        if self._source is not None:
            self._name(_name_of(source))
            source = self._read(strict=True)
        else:
            self._name("the built-in US data" if source is None else "the table that you passed")
            source = ok.data.load("us_macro")[["unemp", "tbilrate", "realgdp", "cpi"]] if source is None else source
        self._offer(controls["columns"], source)
        super().__init__(**controls)
        settings = w.Accordion([flow(self.options.values())], titles=["If the file is misread"], layout=WIDE)
        for output in (self.report, self.table):
            output.layout = {**WIDE, "max_height": "420px", "overflow": "auto"}
            output.add_class("jp-RenderedHTMLCommon")
        choices, *picture = self.widget.children
        self.widget.children = (
            flow([self.path, self.upload]),
            w.HTML(f'<p style="line-height:1.4">{_upload_note()}</p>', layout=WIDE),
            settings,
            self.banner,
            flow(self.menus.values()),
            self.report,
            choices,
            flow([button("Choose the lags by evidence", self.choose_lags), self.advice]),
            self.forms,
            *picture,
            self.table,
            self.links,
        )
        self.upload.observe(self._uploaded, "value")
        self.path.observe(lambda change: self.open(change.new.strip(" \"'") or None), "value")
        for option in (*self.options.values(), *self.menus.values()):
            option.observe(self._option_changed, "value")

    def _option_changed(self, change: Any) -> None:
        if change.owner in (self.menus["sheet"], self.options["sheet"]) and not self._paused:
            self._paused, self.menus["table"].value = True, ""  # Another sheet has other tables.
            self._paused = False
        self._reopen()

    def _uploaded(self, change: Any) -> None:
        if change.new:
            self.open(bytes(change.new[0].content), change.new[0].name)

    def _name(self, name: str) -> None:
        self.name = name
        self.banner.value = (
            f'<p class="orbkit-source">Everything below is about <strong>{html_text(name)}</strong>.</p>'
        )

    def _list(self, choices: Mapping[str, tuple[str, ...]]) -> None:
        """Show a menu for each choice that the file gives, and keep what was picked in it."""
        for option, control in self.menus.items():
            picked, names = control.value, choices.get(option, ())
            control.options = [("pick one", ""), *((name, name) for name in names)]
            control.value = picked if picked in names else ""
            control.layout.display = "flex" if names else "none"

    def _read(self, strict: bool = False) -> pd.DataFrame:
        """Read the source with the present options. What stops that is shown; if ``strict``, a fault is raised."""
        controls = (*self.options.items(), *self.menus.items())
        options = {name: control.value for name, control in controls if control.value not in ("", None)}
        if str(options.get("header")).isdigit():
            options["header"] = int(options["header"])
        try:
            report = ok.data.preview(self._source, **options)
        except SeveralTablesError as error:
            self._list({"sheet": self._sheets(), error.option: error.choices})
            self.report.value = '<p role="alert">The file holds several tables. Pick one in the menu above.</p>'
        except ValueError as error:
            if strict:
                raise
            self.report.value = f'<p role="alert" style="{ERROR_STYLE}">{html_text(error)}</p>'
        else:
            self._list({"sheet": self._sheets(), **report.choices})
            self.report.value = report._repr_html_()
            return report.data
        return pd.DataFrame()

    def _sheets(self) -> tuple[str, ...]:
        return tuple(name for _, name in self.menus["sheet"].options[1:])

    def _offer(self, columns: Any, frame: pd.DataFrame) -> None:
        self.frame, self.transforms = frame.rename(columns=str), {}
        columns.options = list(self.frame)
        columns.value = tuple(self.frame.columns[:2])

    def open(self, source: Any, name: str | None = None) -> None:
        """Read a path, or a file's bytes, with the present options. ``name`` is what to call it."""
        if source is None:
            return
        self._source, self._paused = source, True
        try:
            self._list({})
            if self.path.value.strip(" \"'") != _name_of(source):
                self.path.value = ""  # It names another file.
        finally:
            self._paused = False
        self._name(name or _name_of(source))
        self._reopen()

    def _reopen(self) -> None:
        if self._source is None or self._paused:
            return
        self.job.cancel()
        self._paused = True
        try:
            self._offer(self.controls["columns"], pd.DataFrame())
            self.report.value = self.table.value = self.links.value = ""
            self.paint(result=(None, None, "Reading the file…"))
            self._offer(self.controls["columns"], self._read())
            self.paint(result=(None, None, "There is no result for this file yet."))
        finally:
            self._paused = False
        self.set(first="", last="")

    def redraw(self) -> None:
        for name in self.controls["columns"].value:
            if name not in self.transforms:
                self.transforms[name] = menu("", TRANSFORMS.keys())
                self.transforms[name].observe(self._changed, "value")
        self.forms.children = [self._labelled(name) for name in self.controls["columns"].value]
        self.table.value, self.links.value, self.advice.value, self.result = "", "", "", None
        super().redraw()

    def _selected(self, columns: tuple[str, ...], first: str, last: str, **_: Any) -> pd.DataFrame:
        return select(self.frame, {name: self.transforms[name].value for name in columns}, first, last)

    def _form(self, lags: int) -> Form:
        values = self.values
        return Form(lags, values["trend"], values["shocks"], values["seasons"] or None)

    def arguments(self) -> dict[str, Any]:
        # A subclass's compute need not know of the model's settings.
        return {name: value for name, value in self.values.items() if name not in Form._fields[1:]}

    def choose_lags(self) -> None:
        """Set the lags to those with the most evidence in a VAR with the flat prior, and say how clear that is."""
        try:
            integer("The number of columns picked", len(self.values["columns"]), 1)
            with collected():
                data, most = self._selected(**self.values), self.controls["lags"].max
                found = lags_by_evidence(data, self._form(most), False, most)
            self.set(lags=int(found.leaders[0].split()[0]))
            text = found.reading
        except ok.InputError as error:
            text = str(error)
        self.advice.value = f'<p style="line-height:1.4">{html_text(text)}</p>'

    def _labelled(self, name: str) -> Any:
        # A control's own label would typeset a name such as "$ per $".
        label = w.HTML(
            f'<div style="text-align:right;overflow:hidden">{html_text(name)}</div>', layout={"width": "189px"}
        )
        self.transforms[name].layout.width = "237px"
        return w.HBox([label, self.transforms[name]], layout={"height": "32px"})

    def compute(self, progress: Any, columns: tuple[str, ...], analysis: str, first: str, last: str, lags: int) -> Any:
        (run, fewest, _), form = ANALYSES[analysis], self._form(lags)
        try:
            integer("For this analysis, the number of columns picked", len(columns), fewest)
            data = self._selected(columns, first, last)
            with collected() as doubts:
                result = run(data, form, progress)
        except ok.InputError as error:  # a state of the form, not a fault
            return None, None, str(error)
        doubts.append(ANALYSES[analysis].ignored(form))
        return data, result, " ".join([result.reading, *(doubt for doubt in doubts if doubt not in result.reading)])

    def draw(self, left: Any, right: Any, result: Any) -> str:
        self.data, self.result, reading = result
        if self.result is None:
            finish(left, "No result: see the message below")
            finish(right)
            return reading
        line(left, self.data.iloc[:, 0])
        finish(left, "The first series, as analysed", "Date", self.data.columns[0])
        if isinstance(self.result, Responses):
            bands(right, self.result.horizons, self.result.draws[:, :, -1, 0])
            finish(right, f"{self.result.shocks[0]} → {self.result.series[-1]}", "Periods ahead", "Response")
        else:
            self.result.plot(right)
        self.table.value = html_table(self.result.table)
        self.links.value = f"{_download('result', self.result.table)} · {_download('data', self.data)}"
        return reading
