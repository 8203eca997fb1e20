"""The mixture explorer's numbers, against the normal-gamma density in closed form."""

import itertools

import numpy as np
import pytest
from orbkit.widgets.mixture import MixtureExplorer, posterior_means, prior_density
from scipy import integrate, special, stats


def bessel_density(a, shape, sd):
    rate = np.sqrt(2 * shape) / sd
    constant = rate ** (shape + 0.5) / (np.sqrt(np.pi) * 2 ** (shape - 0.5) * special.gamma(shape))
    return constant * np.abs(a) ** (shape - 0.5) * special.kv(shape - 0.5, rate * np.abs(a))


def mean_by_quadrature(estimate, se, shape, sd):
    def moment(power):
        def both_signs(a):
            likelihoods = stats.norm.pdf(estimate, [a, -a], se)
            return bessel_density(a, shape, sd) * (likelihoods @ np.array([a, -a]) ** power)

        return integrate.quad(both_signs, 0, 3, points=[0.01, estimate], epsabs=0, epsrel=1e-6)[0]

    return moment(1) / moment(0)


@pytest.mark.parametrize(("shape", "sd", "se"), [(1.0, 0.14, 0.1), (0.1, 0.07, 0.05), (5.0, 0.28, 0.2)])
def test_the_picture_and_the_reading_follow_the_closed_form(shape, sd, se):
    explorer = MixtureExplorer()
    explorer.set(shape=shape, sd=sd, se=se)
    left, right = ({line.get_label(): line.get_data() for line in ax.lines} for ax in explorer.axes)
    assert left["mixture"][1] == pytest.approx(bessel_density(left["mixture"][0], shape, sd), rel=0.003)
    assert left["normal"][1] == pytest.approx(stats.norm.pdf(left["normal"][0], 0, sd))
    small, large = (mean_by_quadrature(estimate, se, shape, sd) for estimate in (0.1, 0.6))
    assert np.interp([0.1, 0.6], *right["mixture"]) == pytest.approx([small, large], abs=2e-4)
    assert f"to {small:.3f}, and one of 0.6 to {large:.2f}." in explorer.reading
    assert ("lasso" in explorer.reading) == (shape == 1)


def test_a_shape_of_one_is_laplace_and_a_large_shape_is_nearly_normal():
    points = np.array([0.02, 0.1, 0.3])
    assert prior_density(points, 1, 0.2) == pytest.approx(stats.laplace.pdf(points, scale=0.2 / 2**0.5), rel=1e-3)
    assert posterior_means(points, 0.1, 50, 0.2) == pytest.approx(0.8 * points, rel=0.01)


def test_every_position_shrinks_and_there_are_few_enough_to_draw_them_all():
    positions = list(itertools.product(*(control.options for control in MixtureExplorer().controls.values())))
    estimates = np.linspace(0.01, 0.8, 20)
    assert len(positions) <= 180
    for shape, sd, se in positions:
        weights = posterior_means(estimates, se, shape, sd) / estimates
        assert weights[0] > 0 and weights[-1] < 1 and (np.diff(weights) > 0).all()
