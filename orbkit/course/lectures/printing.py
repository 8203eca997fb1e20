"""Printing a page as a PDF, through a Chromium or Chrome that is already installed."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

SETTING = "ORBKIT_BROWSER"
#: Names on the PATH, and then the usual places on macOS and Windows, where browsers are not on it.
BROWSERS = (
    *("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-pdf-header-footer", "--generate-pdf-document-outline"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
)
PATIENCE = 180  # seconds


class PrintingError(Exception):
    """No browser printed the page. The message says why."""


def find_browser() -> str:
    """Return the program that the setting names, or else the first of the usual ones."""
    if named := os.environ.get(SETTING):
        if program := shutil.which(os.path.expanduser(named)):
            return program
        raise PrintingError(f"{SETTING} is {named!r}, which is not a program.")
    if program := next(filter(None, map(shutil.which, BROWSERS)), None):
        return program
    raise PrintingError("Neither Chromium nor Chrome was found.")


def pdf_of(page: str, folder: Path) -> bytes:
    """Return the page as a PDF. The work is done inside ``folder``, since a browser from Snap cannot read /tmp."""
    program = find_browser()
    with tempfile.TemporaryDirectory(prefix="orbkit-printing-", dir=folder, ignore_cleanup_errors=True) as name:
        work = Path(name).resolve()
        source = work / "page.html"
        result = work / "page.pdf"
        log = work / "log"
        source.write_text(page, encoding="utf-8")
        command = [program, *FLAGS, f"--user-data-dir={work / 'profile'}", f"--print-to-pdf={result}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Chromium does not start as root with its sandbox.
        try:
            with log.open("wb") as file:  # A pipe would be held open by any helper that outlives the browser.
                subprocess.run(
                    [*command, source.as_uri()], stdin=subprocess.DEVNULL, stdout=file, stderr=file, timeout=PATIENCE
                )
        except subprocess.TimeoutExpired:
            raise PrintingError(f"{program} did not finish in {PATIENCE} seconds.") from None
        except OSError as error:
            raise PrintingError(f"{program} could not be started: {error.strerror}.") from error
        content = result.read_bytes() if result.is_file() else b""
        if not (content.startswith(b"%PDF") and content.rstrip().endswith(b"%%EOF")):
            said = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2][:300]
            raise PrintingError(f"{program} made no PDF, and said: {said}" if said else f"{program} made no PDF.")
        return content
