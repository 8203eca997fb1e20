"""Settings that the notebooks share with the tests."""

import os

import pytest

# Two test processes run at once; BLAS threads on top of them only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the calibration tests at full length")


def pytest_collectstart(collector):
    # nbval compares a result's text. Its HTML repeats that; stderr holds the compiler's notice and progress.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html", "stderr")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if config.getoption("--long"):
            item.add_marker(pytest.mark.timeout(3600))
        elif item.get_closest_marker("long"):
            item.add_marker(pytest.mark.skip(reason="too slow for every change: python3 run.py calibrate runs it"))
