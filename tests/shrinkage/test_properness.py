import numpy as np
import pytest
from helpers import shows
from scipy import special, stats

import orbkit as ok

SIGMA, SCALE = np.array([[0.2, 0.05, 0], [0.05, 0.1, 0], [0, 0, 0.3]]), np.diag([1.0, 2, 3])


def test_theorem_2():
    found = ok.shrinkage.nu_given_sigma(SIGMA, SCALE)
    parts, nus = found.by_nu, np.arange(3, 200)
    logs = np.array([stats.wishart.logpdf(np.linalg.inv(SIGMA), int(nu), np.linalg.inv(SCALE)) for nu in nus])
    assert parts.loc[:198, "ratio"].to_numpy() == pytest.approx(np.exp(np.diff(logs)))
    assert parts.loc[:199, "posterior"].to_numpy() == pytest.approx(
        special.softmax(logs + np.log(ok.wishart_loss_prior(nus, 3)))
    )
    assert (np.diff(parts[["prior", "ratio"]], axis=0) < 0).all() and parts["ratio"].iloc[-1] < 1e-4
    assert parts["prior_sum"][10_000] - parts["prior_sum"][1000] == pytest.approx(3 / 4 * np.log(10), rel=0.01)
    shows(found)
    with pytest.raises(ok.InputError, match="Raise most"):
        ok.shrinkage.nu_given_sigma(1e-6 * SIGMA)
