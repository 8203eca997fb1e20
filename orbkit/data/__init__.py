"""Built-in data sets, users' files, FRED, and the input check that every analysis calls."""

from orbkit.data.builtin import catalogue, describe, load
from orbkit.data.checks import check
from orbkit.data.fred import download_fred, read_fred
from orbkit.data.reader import preview, read
from orbkit.data.transforms import transform

__all__ = ["catalogue", "check", "describe", "download_fred", "load", "preview", "read", "read_fred", "transform"]
