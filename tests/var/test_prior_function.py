import numpy as np
import pytest

import orbkit as ok
from orbkit.var.prior_function import allowed_start, independent_normals


def test_the_approximation_to_a_normal_prior_is_that_prior(rng):
    mean, sd = rng.normal(size=(2, 2, 2)), rng.uniform(0.1, 1, (2, 2, 2))
    precision, shift = independent_normals(lambda t: -(((t - mean) / sd) ** 2).sum() / 2, 0 * mean, 0 * sd + 0.1)
    assert np.allclose(precision, sd**-2) and np.allclose(shift, mean / sd**2)


def test_the_start_is_the_nearest_that_the_prior_allows():
    draws = np.linspace(0.8, 0.9, 101).reshape(-1, 1, 1, 1)
    for low, high, expected in ((0, 1, 0.9), (0, 0.5, 0.5), (1.195, 2, 1.2)):
        start = allowed_start(lambda t, low=low, high=high: np.log(1.0 * (low < t.item() < high)), draws, False)
        assert start.item() == pytest.approx(expected, abs=0.01)
    with pytest.raises(ok.InputError, match="zero wherever"):
        allowed_start(lambda t: np.log(1.0 * (t.item() > 1)), draws, True)
