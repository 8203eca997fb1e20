"""The data desk: from a user's file to a result that can be downloaded."""

import base64
import warnings
from typing import Any

import ipywidgets as w
import pandas as pd

import orbkit as ok
from orbkit.arguments import integer
from orbkit.data.transforms import TRANSFORMS, select
from orbkit.plots import finish, line
from orbkit.plots.posterior import bands
from orbkit.posterior.responses import Responses
from orbkit.text import csv_bytes, html_table, html_text

from .analyses import ANALYSES
from .background import BackgroundExplorer
from .base import flow, look, menu, slider


def _text(label: str, hint: str = "") -> Any:
    return w.Text(placeholder=hint, continuous_update=False, **look(label))


def _download(name: str, table: pd.DataFrame) -> str:
    address = f"data:text/csv;base64,{base64.b64encode(csv_bytes(table)).decode()}"
    return f'<a download="{name}.csv" href="{address}" style="text-decoration:underline">Download the {name}</a>'


class DataDesk(BackgroundExplorer):
    """Upload or name a file, see what was read, pick columns, dates and transformations, and run an analysis.

    ``source`` is a path or a DataFrame to start with. ``data`` and ``result`` hold what is on show.
    """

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
        self.report, self.table, self.links, self.forms = w.HTML(), w.HTML(), w.HTML(), flow([])
        self.transforms: dict[str, Any] = {}
        self.result: Any = None
        controls = {
            "columns": w.SelectMultiple(rows=5, **look("Columns (Ctrl-click)")),
            "analysis": menu("Analysis", ANALYSES.keys()),
            "first": _text("From", "such as 1990 or 1990-03"),
            "last": _text("To", "such as 2019-12"),
            "lags": slider("Lags", 2, 1, 12),
        }
        source = ok.data.load("us_macro")[["unemp", "tbilrate", "realgdp", "cpi"]] if source is None else source
        self._source = None if isinstance(source, pd.DataFrame) else source
        self._offer(controls["columns"], source if self._source is None else self._read())
        super().__init__(**controls)
        settings = w.Accordion(
            [flow(self.options.values())], titles=["If the file is misread"], layout={"max_width": "900px"}
        )
        for output in (self.report, self.table):
            output.layout = {"max_width": "900px", "max_height": "420px", "overflow": "auto"}
            output.add_class("jp-RenderedHTMLCommon")
        choices, *picture = self.widget.children
        self.widget.children = (
            flow([self.path, self.upload]),
            settings,
            self.report,
            choices,
            self.forms,
            *picture,
            self.table,
            self.links,
        )
        self.upload.observe(lambda change: self.open(bytes(change.new[0].content) if change.new else None), "value")
        self.path.observe(lambda change: self.open(change.new.strip(" \"'") or None), "value")
        for option in self.options.values():
            option.observe(lambda _: self.open(self._source), "value")

    def _read(self) -> pd.DataFrame:
        options = {name: control.value for name, control in self.options.items() if control.value not in ("", None)}
        if str(options.get("header")).isdigit():
            options["header"] = int(options["header"])
        report = ok.data.preview(self._source, **options)
        self.report.value = report._repr_html_()
        return report.data

    def _offer(self, columns: Any, frame: pd.DataFrame) -> None:
        self.frame, self.transforms = frame.rename(columns=str), {}
        columns.options = list(self.frame)
        columns.value = tuple(self.frame.columns[:2])

    def open(self, source: Any) -> None:
        """Read a path, or a file's bytes, with the present options."""
        if source is None:
            return
        self.job.cancel()
        self._source, self._paused = source, True
        try:
            self._offer(self.controls["columns"], self._read())
        except ValueError as error:
            self.report.value = f'<p role="alert" style="color:#b00020">{html_text(error)}</p>'
            self._offer(self.controls["columns"], pd.DataFrame())
        finally:
            self._paused = False
        self.set(first="", last="")

    def redraw(self) -> None:
        for name in self.controls["columns"].value:
            if name not in self.transforms:
                self.transforms[name] = menu("", TRANSFORMS.keys())
                self.transforms[name].observe(self._changed, "value")
        self.forms.children = [self._labelled(name) for name in self.controls["columns"].value]
        self.table.value, self.links.value, self.result = "", "", None
        super().redraw()

    def _labelled(self, name: str) -> Any:
        # A control's own label would typeset a name such as "$ per $".
        label = w.HTML(
            f'<div style="text-align:right;overflow:hidden">{html_text(name)}</div>', layout={"width": "189px"}
        )
        self.transforms[name].layout.width = "237px"
        return w.HBox([label, self.transforms[name]], layout={"height": "32px"})

    def compute(self, progress: Any, columns: tuple[str, ...], analysis: str, first: str, last: str, lags: int) -> Any:
        run, fewest = ANALYSES[analysis]
        try:
            integer("For this analysis, the number of columns picked", len(columns), fewest)
            data = select(self.frame, {name: self.transforms[name].value for name in columns}, first, last)
            with warnings.catch_warnings(record=True, action="always", category=ok.ReliabilityWarning) as caught:
                result = run(data, lags, progress)
        except ok.InputError as error:  # a state of the form, not a fault
            return None, None, str(error)
        doubts = {str(each.message) for each in caught or () if each.category is ok.ReliabilityWarning}
        return data, result, " ".join([result.reading, *sorted(doubts)])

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
