"""The explorer for lesson 10a."""

from typing import Any

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.plots import BAYES, NEUTRAL, OTHER, PRIOR, finish

from .base import Explorer, steps

#: The two estimates that the reading follows.
SMALL, LARGE = 0.1, 0.6


def variance_table(shape: float, sd: float) -> tuple[Array, Array]:
    """Return a grid of variances, and their probabilities under the gamma distribution with the mean ``sd**2``."""
    edges = np.geomspace(1e-8, 100, 801)
    beyond = special.gammaincc(shape, shape * edges / sd**2)
    beyond[0] = 1  # The first cell reaches down to zero.
    return np.sqrt(edges[:-1] * edges[1:]), -np.diff(beyond)


def _normal(x: Array, variance: Array | float) -> Array:
    return np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def prior_density(coefficients: Array, shape: float, sd: float) -> Array:
    """Return the density of the normal-gamma prior with this shape and standard deviation."""
    variances, probabilities = variance_table(shape, sd)
    return _normal(coefficients[:, None], variances) @ probabilities


def posterior_means(estimates: Array, se: float, shape: float, sd: float) -> Array:
    """Return a coefficient's posterior mean under that prior, for each estimate with the standard error ``se``."""
    variances, probabilities = variance_table(shape, sd)
    joint = _normal(estimates[:, None], variances + se**2) * probabilities
    return estimates * (joint @ (variances / (variances + se**2))) / joint.sum(axis=1)


class MixtureExplorer(Explorer):
    """A normal prior whose variance has a gamma distribution, and how it shrinks small and large estimates."""

    def __init__(self) -> None:
        super().__init__(
            shape=steps("Shape of the gamma", 1.0, [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 50.0]),
            sd=steps("Prior standard deviation", 0.14, [0.07, 0.1, 0.14, 0.2, 0.28]),
            se=steps("Standard error", 0.1, [0.05, 0.1, 0.2]),
        )

    def draw(self, left: Any, right: Any, shape: float, sd: float, se: float) -> str:
        """Draw the prior and the posterior mean, each beside that of a normal prior with the same variance.

        Parameters
        ----------
        left, right
            The Axes for the prior density of a coefficient, and for its posterior mean against its estimate.
        shape
            The shape of the gamma distribution of the variance. At 1 the prior is the Bayesian lasso.
        sd
            The prior standard deviation of the coefficient, whose square is the mean of the gamma distribution.
        se
            The standard error of the estimate.

        Returns
        -------
        str
            The reading, which gives the posterior means for a small and a large estimate under both priors.
        """
        coefficients = np.linspace(-0.6, 0.6, 240)  # An even number of points leaves out the pole at zero.
        left.plot(coefficients, prior_density(coefficients, shape, sd), color=PRIOR, label="mixture")
        left.plot(coefficients, _normal(coefficients, sd**2), "--", color=OTHER, label="normal")
        left.set(xlim=(-0.6, 0.6), ylim=(0, 1.05 / sd))
        finish(left, "Two priors with the same variance", "Coefficient", "Density", "upper right")

        estimates, marked = np.linspace(0, 0.8, 81), np.array([SMALL, LARGE])
        weight = sd**2 / (sd**2 + se**2)
        small, large = posterior_means(marked, se, shape, sd)
        right.plot(estimates, estimates, color=NEUTRAL, linewidth=0.8, label="no shrinkage")
        right.plot(estimates, posterior_means(estimates, se, shape, sd), color=BAYES, label="mixture")
        right.plot(estimates, weight * estimates, "--", color=OTHER, label="normal")
        right.plot(marked, [small, large], "o", color=BAYES)
        right.set(xlim=(0, 0.8), ylim=(0, 0.8))
        finish(right, "What each does to an estimate", "Estimate", "Posterior mean", "upper left")
        name = "This mixture is the Bayesian lasso. It" if shape == 1 else "The mixture"
        return (
            f"{name} shrinks an estimate of {SMALL} to {small:.3f}, and one of {LARGE} to {large:.2f}. "
            f"The normal prior gives {weight * SMALL:.3f} and {weight * LARGE:.2f}."
        )
