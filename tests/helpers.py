"""What several test modules need."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared_file(name):
    """Return a publisher's file from a folder beside the checkout; such files may not be committed."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} belongs to its publisher and is not in ../shared/data")
    return path


def shows(result):
    """Check that a result prints, renders as HTML and draws a titled figure."""
    assert result.reading in repr(result)
    assert "<table" in result._repr_html_()
    ax = np.ravel(result.plot())[0]
    ax.figure.canvas.draw()
    assert ax.get_title(loc="left")


def mcse(chains):
    """Return the Monte Carlo error of the mean of (chain, draw, ...), from 40 batch means."""
    pooled = chains.reshape(-1, *chains.shape[2:])
    batches = pooled[: len(pooled) // 40 * 40].reshape(40, -1, *pooled.shape[1:]).mean(axis=1)
    return batches.std(axis=0, ddof=1) / 40**0.5


def agree(chains, other):
    """Check a posterior mean against exact values, or against other chains, within 4.5 standard errors."""
    error = mcse(chains)
    if np.ndim(other) == chains.ndim:
        error, other = np.hypot(error, mcse(other)), other.mean(axis=(0, 1))
    assert np.all(np.abs(chains.mean(axis=(0, 1)) - other) <= 4.5 * error + 1e-12)


def python(code, cache):
    """Run code in a new process, with its own cache."""
    environment = {**os.environ, "ORBKIT_CACHE": str(cache)}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
