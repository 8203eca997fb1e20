import numpy as np
import pytest
from helpers import shows
from scipy import stats

import orbkit as ok


def test_against_a_long_simulation():
    found = ok.unitroot.near_random_walk(half_life=2, years=40)
    y = ok.AR().simulate(1_600_000, 0.5 ** (1 / 8))["y"].to_numpy()[::4]  # quarters, seen once a year
    root, changes = np.polyfit(y[:-1], y[1:], 1)[0], np.diff(y)
    errors = y[1:] - root * y[:-1]
    gain = np.mean(stats.norm.logpdf(errors, 0, errors.std()) - stats.norm.logpdf(changes, 0, changes.std()))
    expected = [root, 1 - errors.var() / changes.var(), 40 * gain]
    assert found.table.loc["yearly"].tolist() == pytest.approx(expected, rel=0.02)
    assert found.table.loc["daily", "log_evidence"] == pytest.approx(40 * np.log(2) / 2 / 4, rel=1e-3)
    shows(found)
