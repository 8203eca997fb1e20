"""The posterior of an AR, VAR or SVAR."""

import numpy as np

from orbkit.core.arguments import (
    Array,
    choice,
)
from orbkit.orbital.specifications import SPECIFICATIONS, Theta
from orbkit.posterior import Posterior
from orbkit.posterior.dynamics import largest_root
from orbkit.var.parameters import impact_of, invariants_of


class AutoregressionPosterior(Posterior):
    """The posterior of an AR, VAR or SVAR."""

    @property
    def near_unit_root(self) -> bool:
        """Whether, by the median draw, a shock keeps over an eighth of its size through the whole sample."""
        return bool(np.median(largest_root(self.dynamics.thinned(200).A)) > max(0.9, 1 - 2 / len(self.data)))

    @property
    def reading(self) -> str:
        trend = self.model.settings["trend"]
        if trend == "n" or not self.near_unit_root:
            return super().reading
        advice = ' If the series grow, use trend="ct".' * (trend == "c")
        return (
            f"{super().reading} The largest root is near one, so the series do not return to their mean, "
            f"and the mean means little here.{advice}"
        )

    def invariants(self) -> Array:
        """Return impact^-1 A_i impact, shaped like ``draws["A"]``."""
        return invariants_of(self.draws)

    def parameters(self, specification: int) -> Theta:
        """Return the draws in one of the paper's specifications, by its equation number.

        A VAR's impact matrix is its Cholesky factor. With a trend, the location is that of the mean at t = 0.
        """
        numbers = [5, 11] * (self.data.shape[1] == 1) + [15, 22, 27, 32, 37, 46]
        form = SPECIFICATIONS[choice("specification", specification, numbers)]
        impact = np.abs(impact_of(self.draws)) if specification < 15 else impact_of(self.draws)
        return form.from_mean_form(self.draws["A"], self.draws["mean"], impact)
