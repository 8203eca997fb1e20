"""Saving and loading a posterior: a zip of JSON and npy files, described in docs/file-format.md."""

import contextlib
import dataclasses
import json
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import orbkit
from orbkit.arguments import fits_in_memory
from orbkit.errors import InputError
from orbkit.files import atomic
from orbkit.functions import name_of
from orbkit.posterior import consistency
from orbkit.posterior.model import MODELS
from orbkit.posterior.posterior import Posterior

FORMAT, VERSION = "orbkit-posterior", 1
HEADER = "header.json"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, MemoryError, ArithmeticError),
    *(LookupError, ValueError, TypeError, AttributeError, SyntaxError, tokenize.TokenError),
)


class SavedFunction:
    """Stands in for a user's function in a loaded model. A file holds no code."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: Any) -> float:
        raise InputError(
            f"A saved file holds only the name of the function {self.__name__!r}. "
            f"To fit again, define it and use post.model.with_prior({self.__name__})."
        )


@dataclass
class _Encoder:
    """Turns settings into JSON, and notes whether it met a function."""

    met_function: bool = False

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
            return np.asarray(value).tolist()
        if isinstance(value, Mapping):
            return {"mapping": [[self(key), self(item)] for key, item in value.items()]}
        if isinstance(value, tuple | list):
            items = [self(item) for item in value]
            return {"tuple": items} if isinstance(value, tuple) else items
        if isinstance(value, orbkit.Minnesota):
            return {"minnesota": {name: self(item) for name, item in dataclasses.asdict(value).items()}}
        if callable(value):
            self.met_function = True
            return {"function": name_of(value)}
        return value if isinstance(value, str | int | float | None) else str(value)


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    readers: dict[str, Any] = {
        "mapping": lambda pairs: dict(_decode(pairs)),
        "tuple": lambda items: tuple(_decode(items)),
        "minnesota": lambda settings: orbkit.Minnesota(**settings),
        "function": SavedFunction,
    }
    return readers[kind](content)


def _encode_index(index: pd.Index) -> dict[str, Any]:
    common = {"names": _Encoder()(list(index.names))}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": index.asi8.tolist(), "freq": index.freqstr, **common}
    if isinstance(index, pd.DatetimeIndex):
        freq = None if index.freq is None or index.freqstr.startswith(("<", "C")) else index.freqstr
        details = {"unit": index.unit, "zone": index.tz and str(index.tz), "freq": freq}
        return {"kind": "dates", "values": index.asi8.tolist(), **details, **common}
    return {"kind": "labels", "values": _Encoder()(index.tolist()), **common}


def _decode_index(entry: dict[str, Any]) -> pd.Index:
    if entry["kind"] == "periods":
        index = pd.PeriodIndex.from_ordinals(entry["values"], freq=entry["freq"])
    elif entry["kind"] == "dates":
        index = pd.DatetimeIndex(np.array(entry["values"], dtype=f"datetime64[{entry['unit']}]"))
        if entry["zone"]:
            index = index.tz_localize("UTC").tz_convert(entry["zone"])
        index = pd.DatetimeIndex(index, freq=entry["freq"])
    elif entry["kind"] == "labels":
        index = pd.Index(_decode(entry["values"]))
    else:
        raise ValueError(f"its kind is {entry['kind']!r:.40}")
    return index.set_names(_decode(entry["names"]))


def save(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """Write a posterior. An existing file is replaced only once the new one is complete."""
    encode, stats = _Encoder(), dict(posterior.stats)
    settings = {name: encode(value) for name, value in posterior.model.settings.items()}
    if encode.met_function:  # With its values at the draws, the loaded posterior can still be reweighted.
        stats["log_prior"] = posterior.log_prior.reshape(next(iter(posterior.draws.values())).shape[:2])
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": orbkit.__version__,
        "model": type(posterior.model).__name__,
        "settings": settings,
        "columns": list(posterior.data.columns),
        "index": _encode_index(posterior.data.index),
        "draws": list(posterior.draws),
        "stats": list(stats),
        "pareto_k": posterior.pareto_k,
        "weight_ess": posterior.weight_ess,
        "blind_spot": posterior.blind_spot,
    }
    arrays = {"data": posterior.data.to_numpy()}
    arrays |= {f"draws/{name}": values for name, values in posterior.draws.items()}
    arrays |= {f"stats/{name}": values for name, values in stats.items()}
    with atomic(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(HEADER, json.dumps(header))
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a posterior that ``post.save`` wrote. Nothing in the file is run as code."""
    with open(Path(path).expanduser(), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                fits_in_memory(sum(m.file_size for m in archive.infolist()) / 8, "It", "Use a larger machine.")
                return _read(archive)
        except InputError as error:
            raise InputError(f"{path} cannot be loaded. {error}") from error
        except _DAMAGE as error:
            raise InputError(
                f"{path} is damaged, or is not a saved orbkit posterior ({error}). Restore a copy, or fit again."
            ) from error


@contextlib.contextmanager
def _part(name: str) -> Iterator[None]:
    """Name the part of the file that is being read, if that fails."""
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{name}: {'no ' * isinstance(error, KeyError)}{error}") from error


def _numbers(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with _part(f"{name}.npy"), archive.open(f"{name}.npy") as member:
        values = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # Reading to the end also verifies the checksum.
            raise ValueError("it is too long")
        if values.dtype.kind not in "fiu":
            raise ValueError(f"it holds {values.dtype}, not real numbers")
        return values.astype(float, copy=False)


def _read(archive: zipfile.ZipFile) -> Posterior:
    with _part(HEADER):
        header = json.loads(archive.read(HEADER))
        if header["format"] != FORMAT:
            raise ValueError("it names another format")
        if type(header["version"]) is not int or header["version"] < 1:
            raise ValueError(f"the version is {header['version']!r:.40}")
    if header["version"] > VERSION:
        raise InputError(
            f"It has format version {header['version']}, from a newer orbkit; this one reads up to version "
            f"{VERSION}. Upgrade orbkit."
        )
    with _part("the model's name"):
        if header["model"] in orbkit.__all__:
            getattr(orbkit, header["model"])  # Importing a model registers it.
        kind = MODELS.get(header["model"])
    if kind is None:
        raise InputError(f"Its model {header['model']!r} is not defined. Import or define that class first.")
    with _part("the settings"):
        model = kind(**{name: _decode(value) for name, value in header["settings"].items()})
    with _part("the index"):
        index = _decode_index(header["index"])
    data = consistency.frame(_numbers(archive, "data"), index, consistency.names(header, "columns"))
    draws, stats = (
        {name: _numbers(archive, f"{part}/{name}") for name in consistency.names(header, part)}
        for part in ("draws", "stats")
    )
    consistency.require_fit(model, data, draws, stats)
    return model.posterior_class()(model, data, draws, stats, *consistency.weights(header))
