"""The key of lesson 10a, against routes that share none of its formulas."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import orbkit as ok
from orbkit.course.key import TASKS


def test_the_rate_gives_the_stated_probability():
    rates = np.linspace(5, 30, 2501)
    assert ok.check("10a.1", np.interp(0.95, 1 - 2 * stats.laplace.sf(0.2, scale=1 / rates), rates))


def test_the_mode_is_the_highest_point_of_a_grid():
    def on_a_grid(estimate, se, rate):
        a = np.linspace(-2, 2, 40_001)
        return a[np.argmax(stats.norm.logpdf(estimate, a, se) + stats.laplace.logpdf(a, scale=1 / rate))]

    assert ok.check("10a.2", on_a_grid)


@pytest.mark.parametrize("seed", range(5))
def test_another_way_to_draw_the_variances_passes_with_any_random_numbers(seed):
    def by_scipy(A, nu, s, _):
        return stats.invgamma.rvs((nu + 1) / 2, scale=(nu * s**2 + A**2) / 2, random_state=seed)

    assert ok.check("10a.3", by_scipy)


@dataclass(frozen=True)
class StudentT(ok.Hierarchical):
    def draw(self, shape, rng):
        return {"variance": 3 * 0.1**2 / rng.chisquare(3, shape)}

    def moments(self, latent):
        return 0.0, latent["variance"]

    def update(self, A, latent, rng):
        return {"variance": TASKS["10a.3"].right(A, 3, 0.1, rng)}


@dataclass(frozen=True)
class LassoWithAHyperprior(StudentT):
    def draw(self, shape, rng):
        x = rng.gamma(2, 1 / 0.02)
        return {"x": x, "variance": rng.exponential(2 / x, shape)}

    def update(self, A, latent, rng):
        variance = 1 / rng.wald(np.sqrt(latent["x"]) / np.abs(A), latent["x"])
        alpha, beta = TASKS["10a.4"].right(variance, 2, 0.02)
        return {"x": rng.gamma(alpha, 1 / beta), "variance": variance}


@pytest.mark.parametrize("prior", [StudentT(), LassoWithAHyperprior()], ids=["10a.3", "10a.4"])
def test_the_classes_that_the_exercises_suggest_pass_the_joint_distribution_test(prior):
    assert ok.check_update(prior, shape=(1, 2, 2), progress=False).passed


def test_the_spike_and_slab_posterior_by_quadrature():
    def by_quadrature(estimate, se, slab, inclusion):
        a = np.linspace(-15, 15, 30_001)
        heights = inclusion * stats.norm.pdf(a, 0, slab) * stats.norm.pdf(estimate, a, se)
        mass, moment = integrate.trapezoid([heights, a * heights], a)
        total = mass + (1 - inclusion) * stats.norm.pdf(estimate, 0, se)
        return mass / total, moment / total

    assert ok.check("10a.5", by_quadrature)
