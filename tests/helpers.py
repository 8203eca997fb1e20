"""What several test modules need."""

from pathlib import Path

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
    import numpy as np

    assert result.reading in repr(result)
    assert "<table" in result._repr_html_()
    ax = np.ravel(result.plot())[0]
    ax.figure.canvas.draw()
    assert ax.get_title(loc="left")
