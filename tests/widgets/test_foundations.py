"""The explorers of the first lessons state numbers that simulation confirms."""

import re

import numpy as np
import pytest
from orbkit.widgets.gibbs import zigzag

from orbkit import widgets
from orbkit.posterior.diagnostics import effective_draws


@pytest.mark.parametrize("correlation", [0.3, 0.8])
def test_the_gibbs_zigzag_has_the_target_and_the_stated_efficiency(correlation):
    path = zigzag(correlation, 100_000)
    assert (np.diff(path, axis=0) != 0).sum(axis=1).tolist() == [1] * 200_000
    draws = path[100::2]
    assert np.allclose(np.cov(draws.T), [[1, correlation], [correlation, 1]], atol=0.03)
    explorer = widgets.GibbsExplorer()
    explorer.set(correlation=correlation)
    memory, _, size = re.findall(r"\d[\d.,]*\d", explorer.reading)
    assert np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1] == pytest.approx(float(memory), abs=0.01)
    assert 1000 * effective_draws(draws[None, :, 0]) / len(draws) == pytest.approx(float(size), rel=0.06)


def test_the_persistence_explorer_tells_a_unit_root_from_a_stationary_series():
    explorer = widgets.PersistenceExplorer()
    assert "41% of a shock" in explorer.reading and "stationary" in explorer.reading
    explorer.set(rho=1.0)
    assert "unit root" in explorer.reading
