"""Saving a posterior as a zip of JSON and npy files, which docs/file-format.md describes."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbkit import __version__
from orbkit.core.distributions import Laws
from orbkit.core.files import atomic
from orbkit.posterior.chains import Draws
from orbkit.posterior.description import Description
from orbkit.posterior.settings import encode

FORMAT, VERSION = "orbkit-posterior", 2
HEADER = "header.json"


def _encode_index(index: pd.Index) -> dict[str, Any]:
    common = {"names": encode(list(index.names))}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": index.asi8.tolist(), "freq": index.freqstr, **common}
    if isinstance(index, pd.DatetimeIndex):
        freq = None if index.freq is None or index.freqstr.startswith(("<", "C")) else index.freqstr
        details = {"unit": index.unit, "zone": index.tz and str(index.tz), "freq": freq}
        return {"kind": "dates", "values": index.asi8.tolist(), **details, **common}
    return {"kind": "labels", "values": encode(index.tolist()), **common}


def save(
    path: str | os.PathLike[str],
    model: Description,
    data: pd.DataFrame,
    draws: Draws,
    stats: Draws,
    learnt: Laws,
    **weights: Any,
) -> None:
    """Write a posterior's parts. An existing file is replaced only once the new one is complete."""
    settings, arrays = model.settings, {"data": data.to_numpy()}
    needs_version_2 = bool(model.term_names) or "shocks" in settings
    if model.term_names and (exog := settings.pop("exog", None)) is not None:
        weights, arrays = weights | {"exog": list(exog)}, arrays | {"exog": exog.to_numpy()}
    header = {
        "format": FORMAT,
        "version": VERSION if needs_version_2 else 1,
        "written_by": __version__,
        "model": type(model).__name__,
        "settings": {name: encode(value) for name, value in settings.items()},
        "columns": list(data.columns),
        "index": _encode_index(data.index),
        "draws": list(draws),
        "stats": list(stats),
        **weights,
    }
    if learnt:
        header["learnt"] = {name: [encode(law.setting), law.of_belief] for name, law in learnt.items()}
    arrays |= {f"draws/{name}": values for name, values in draws.items()}
    arrays |= {f"stats/{name}": values for name, values in stats.items()}
    with atomic(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(HEADER, json.dumps(header))
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
