import numpy as np
import pytest
from helpers import shows

import orbkit as ok
from orbkit.orbital.paradox import RHOS, SAMPLES


def test_only_the_right_haar_measure_avoids_it():
    right, left, flat = (ok.orbital.marginalisation_paradox(power) for power in (1, 2, 0))
    assert right.disagreement == pytest.approx(1) and "no paradox" in right.reading
    assert min(left.disagreement, flat.disagreement) > 3 and "that is the paradox" in left.reading
    shows(left)


@pytest.mark.parametrize("power", [1, 2])
def test_the_posterior_against_quadrature(power):
    y, mean = 5 + 3 * np.array(SAMPLES["neither"]), np.linspace(-400, 400, 3201)[:, None]
    sigma, masses = np.geomspace(0.3, 100, 150), []
    for rho in RHOS[::25]:
        squares = ((y[1:] - mean - rho * (y[:-1] - mean)) ** 2).sum(axis=1, keepdims=True) + (y[0] - mean) ** 2 / 4
        masses.append((sigma ** (1.0 - power - len(y)) * np.exp(-squares / sigma**2 / 2)).sum())
    ratios = ok.orbital.marginalisation_paradox(power, anchor=4).posteriors["neither"].iloc[::25] / masses
    assert np.ptp(ratios) < 1e-4 * ratios.mean()


def test_the_law_of_the_shape_against_simulation(rng):
    """Of the samples whose shape is near a given one, the values of rho follow its likelihood."""
    count, given = 3_000_000, np.array([0, 1, 1.2, 0.5])
    rho, y = rng.uniform(-1, 1, count), [2 * rng.normal(size=count)]
    for _ in range(3):
        y.append(rho * y[-1] + rng.normal(size=count))
    moved = np.transpose(y[1:]) - y[0][:, None]
    near = np.abs(moved @ given[1:]) / np.linalg.norm(moved, axis=1) / np.linalg.norm(given) > 0.9995
    law = ok.orbital.marginalisation_paradox(2, np.column_stack([given, -given]), 4).shape_likelihoods.iloc[:, 0]
    assert rho[near].mean() == pytest.approx(
        np.trapezoid(RHOS * law, RHOS), abs=4 * rho[near].std() / near.sum() ** 0.5
    )
