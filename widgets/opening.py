"""The upper part of the data desk: choosing a file, and reading it."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

import orbkit as ok
from orbkit.core.arguments import choice
from orbkit.core.files import MAX_BYTES, UPLOAD_VARIABLE
from orbkit.core.text import html_table, html_text
from orbkit.errors import SeveralTablesError

from .base import WIDE, alert, explain, flow, look, menu
from .still import options_of
from .wording import MISREAD, in_desk_words


def text_box(label: str, hint: str = "") -> Any:
    """A box whose text counts once it is entered."""
    return w.Text(placeholder=hint, continuous_update=False, **look(label))


def scrolling_html() -> Any:
    """A place for a table of any size."""
    output = w.HTML(layout={**WIDE, "max_height": "420px", "overflow": "auto"})
    output.add_class("jp-RenderedHTMLCommon")
    return output


def _upload_note() -> str:
    """Say how large an upload may be. The server drops a larger one, and the kernel never hears of it."""
    stated = os.environ.get(UPLOAD_VARIABLE, "")
    limit = int(stated) if stated.isdecimal() else 10 * 2**20  # The second is Jupyter's own.
    if limit > MAX_BYTES:
        return f"The limit is {MAX_BYTES // 10**6} MB."
    size = f"{limit // 10**6} MB" if limit >= 10**6 else f"{limit:,} bytes"
    other_way = "" if stated else ", or start with <code>orbkit lab</code>"
    return (
        f"This server may drop an upload above {size} without a word. Copy a larger file to the server and type its "
        f"path{other_way}. If the button stops working, run the cell again."
    )


def _version(path: str) -> tuple[int, ...] | None:
    """Return what changes whenever a file does, or None if there is no file."""
    try:
        status = Path(path).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class FileChooser:
    """A path, an upload button, the reader's options and a preview.

    ``changed`` is called whenever there is something to :meth:`read`, with True if that is another file. After a
    reading, ``problem`` says why there are no data, or is "".
    """

    def __init__(self, changed: Callable[[bool], None]) -> None:
        self._changed = changed
        self._quiet = False
        self._source: Any = None
        self._version: tuple[int, ...] | None = None
        self.name = self.stem = self.problem = ""
        self.upload = w.FileUpload(
            description="Upload a file", layout={"width": "160px", "margin": "2px 2px 2px 195px"}
        )
        self.path = text_box("Path of your file", "type it and press Enter")
        self.options = {
            "sheet": text_box("Sheet"),
            "decimal": menu("Decimal mark", {"find out": None, "point": ".", "comma": ","}),
            "dayfirst": menu("01/02 means", {"find out": None, "1 February": True, "2 January": False}),
            "sep": menu("Separator", {"find out": None, "comma": ",", "semicolon": ";", "tab": "\t", "spaces": " "}),
            "date": text_box("Column of dates", "its name, or none"),
            "header": text_box("Line of the names"),
            "gaps": text_box("Mark for a gap"),
            "encoding": text_box("Encoding", "such as cp1250"),
        }
        # Where a file holds several sheets or tables, these list them.
        self.menus = {"sheet": menu("Which sheet or file", []), "table": menu("Which table", [])}
        self._list({})
        self.banner = w.HTML(layout=WIDE)
        self.report = scrolling_html()
        self.settings = w.Accordion([flow(self.options.values())], layout=WIDE)
        self.settings.set_title(0, MISREAD)
        self.widgets = (
            flow([self.path, self.upload]),
            w.HTML(f'<p style="line-height:1.4">{_upload_note()}</p>', layout=WIDE),
            self.settings,
            self.banner,
            flow(self.menus.values()),
            self.report,
        )
        self.upload.observe(self._uploaded, "value")
        self.path.observe(self._typed, "value")
        self.path.on_msg(self._entered)
        for option in (*self.options.values(), *self.menus.values()):
            option.observe(self._option_changed, "value")

    @contextlib.contextmanager
    def _quietly(self) -> Iterator[None]:
        """Let the block change controls without setting off a new reading of the file."""
        before = self._quiet
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = before

    @property
    def _typed_path(self) -> str:
        return self.path.value.strip(" \"'")

    def _typed(self, _: Any) -> None:
        if self._typed_path and not self._quiet:
            self._changed(self.choose(self._typed_path))

    def _entered(self, _: Any, content: Mapping[str, Any], __: Any) -> None:
        """Read the file again if it has changed. Enter on an unchanged path sends this message, and no new value."""
        if content.get("event") == "submit" and self._typed_path and _version(self._typed_path) != self._version:
            self._changed(self.choose(self._typed_path))

    def _uploaded(self, change: Any) -> None:
        if change.new:
            self.upload.value = ()  # Otherwise a second upload of this file would be no change.
            self._changed(self.choose(bytes(change.new[0]["content"]), change.new[0]["name"]))

    def _option_changed(self, change: Any) -> None:
        if self._quiet or not isinstance(self._source, str | bytes):
            return
        if change.owner in (self.menus["sheet"], self.options["sheet"]):
            with self._quietly():
                self.menus["table"].value = ""  # Another sheet has other tables.
                if change.owner is self.options["sheet"]:
                    self.menus["sheet"].value = ""
        self._changed(change.owner in (*self.menus.values(), self.options["sheet"]))

    def choose(self, source: Any, name: str | None = None, **options: Any) -> bool:
        """Take a path, an open file, bytes or a table, with any of the reader's options. Say if it is another file."""
        for option, value in options.items():
            control = (self.menus | self.options)[choice("Each option", option, list(self.options | self.menus))]
            if option in self.options and isinstance(control, w.Dropdown):
                choice(option, value, list(options_of(control).values()))
        source = _as_source(source)
        path = source if isinstance(source, str) else ""
        had_file = isinstance(self._source, str | bytes)
        is_new = not (had_file and type(source) is type(self._source) and source == self._source)
        with self._quietly():
            if is_new:
                self._list({})
            if is_new and had_file:  # The options were chosen for that file.
                for control in self.options.values():
                    control.value = "" if isinstance(control, w.Text) else None
            self._fill(options)
            if self._typed_path != path:
                self.path.value = path
        kind = "table" if isinstance(source, pd.DataFrame) else "file"
        self._source = source
        self.name = name or path or f"the {kind} that you passed"
        self.stem = Path(name or path).stem
        self.banner.value = (
            f'<p class="orbkit-source">Everything below is about <strong>{html_text(self.name)}</strong>.</p>'
        )
        return is_new or bool(options.keys() & self.menus.keys())

    def _fill(self, options: Mapping[str, Any]) -> None:
        for option, value in options.items():
            if option == "table":
                self.menus[option].options = [("pick one", ""), (str(value), value)]
                self.menus[option].value = value
            elif isinstance(control := self.options[option], w.Text):
                control.value = _as_text(value)
            else:
                control.value = value
        if "sheet" in options:
            self.menus["sheet"].value = ""

    def _list(self, choices: Mapping[str, tuple[str, ...]]) -> None:
        """Show a menu for each choice that the file gives, and keep what was picked in it."""
        with self._quietly():
            for option, control in self.menus.items():
                picked = control.value
                names = choices.get(option, ())
                control.options = [("pick one", ""), *((name, name) for name in names)]
                control.value = picked if picked in names else ""
                control.layout.display = "flex" if names else "none"

    def read(self, strict: bool = False) -> pd.DataFrame:
        """Read the source with the present options. What stops that is shown; if ``strict``, a fault is raised."""
        self.problem = self.report.value = ""
        if isinstance(self._source, pd.DataFrame):
            return self._source
        controls = (*self.options.items(), *self.menus.items())
        options = {name: control.value for name, control in controls if control.value not in ("", None)}
        if options.get("header", "").strip().isdecimal():
            options["header"] = int(options["header"])
        if options.get("date") == "none":
            options["date"] = False
        sheets = tuple(name for _, name in self.menus["sheet"].options[1:])
        self._version = _version(self._source) if isinstance(self._source, str) else None
        try:
            report = ok.data.preview(self._source, **options)
        except SeveralTablesError as error:
            self._list({"sheet": sheets, error.option: error.choices})
            self.problem = f"The file holds several tables. Pick one in “{self.menus[error.option].description}”."
            self.report.value = f'<p role="alert">{self.problem}</p>'
        except Exception as error:
            if strict:
                raise
            self.problem = self._reworded(explain(error))
            self.report.value = alert(self.problem)
        else:
            self._list({"sheet": sheets, **report.choices})
            self.report.value = f"{html_table(report.table)}<p>{html_text(self._reworded(report.reading))}</p>"
            return report.data
        return pd.DataFrame()

    def _reworded(self, message: str) -> str:
        """Put the reader's message in terms of these controls, and say where they are."""
        listed = {name: control for name, control in self.menus.items() if len(control.options) > 1}
        text = in_desk_words(message, self.menus | self.options | listed)
        if any(f"“{control.description}" in text for control in self.options.values()):
            return f"{text} The settings are under “{MISREAD}”."
        return text


def _as_text(value: Any) -> str:
    """Return an option's value as a user would type it in its box."""
    if value is None:
        return ""
    if value is False:
        return "none"
    return str(value)


def _as_source(source: Any) -> Any:
    """Return a path as text, the content of a file as bytes, or a DataFrame. Each can be read again."""
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, pd.Series):
        return source.to_frame()
    if hasattr(source, "read") and not isinstance(source, pd.DataFrame):
        content = source.read()
        return content.encode() if isinstance(content, str) else bytes(content)
    if isinstance(source, bytearray | memoryview):
        return bytes(source)
    if not isinstance(source, str | bytes | pd.DataFrame):
        raise ok.InputError(f"Give the path of a file, its bytes or a DataFrame, not a {type(source).__name__}.")
    return source
