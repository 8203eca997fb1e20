"""The steps that draw the scales. Each puts one factor of s(t) into ``state.scales``.

All that they need of a model is q(t) = e(t)' Sigma^-1 e(t), and a way to rescale Sigma. The data tell only the product
of Sigma and the scales, so each step moves the two together.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.mcmc.driver import PATHS
from orbkit.mcmc.steps import State, Step, listed
from orbkit.shocks import kernels, paths
from orbkit.shocks.degrees import GRID

PERSISTENCE, SD, LAST = "volatility_persistence", "volatility_sd", "volatility_last"
#: The sweeps in which the scales settle and the proposals adapt, before the burn-in.
TUNING_SWEEPS = 120
#: The share of the sweeps in which Sigma moves with df. In the others it stays, because a belief may hold it fixed.
JOINT_SHARE = 0.8


class StudentTStep(Step):
    """Draws df, and then the factor df / chi-square(df) of each date.

    ``dfs`` holds the values that df can take, with infinity for the normal, and ``log_prior`` their log prior.
    """

    updates = ("df",)
    tuning_sweeps = TUNING_SWEEPS

    def __init__(self, dfs: Array, log_prior: Array, m: int) -> None:
        self.dfs, self.log_prior, self.m = dfs, log_prior, m
        self.is_estimated = len(dfs) > 1
        self.index = int(np.argmax(np.isfinite(log_prior)))  # of the present df
        self.spreads = 1 + 2 / dfs  # about the ratio of the errors' spread to Sigma

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        q = state.squared_errors(without="t")
        if self.is_estimated:
            q = q / self._draw_df(state, q, rng)
        state.scales["t"] = kernels.draw_t_scales(q, self.dfs[self.index], self.m, rng)
        df = GRID[self.index] if self.is_estimated else self.dfs[0]
        state._protect({"df": df, f"_{PATHS}": state.scale()})

    def _draw_df(self, state: State, q: Array, rng: Generator) -> float:
        """Draw df with the t's scales integrated out. Return the number by which Sigma was multiplied."""
        # Rescale Sigma together with df, because heavier tails go with a smaller Sigma.
        spreads = self.spreads if rng.random() < JOINT_SHARE else np.ones(len(self.dfs))
        count, squares = state.regression.size_prior()
        drawn = kernels.draw_df(q, self.m, self.dfs, self.log_prior, self.index, spreads, count, squares, rng)
        multiple = spreads[self.index] / spreads[drawn]
        if multiple != 1 and not state.regression.rescale(state, math.log(multiple)):
            return 1.0
        self.index = drawn
        return multiple

    def describe(self) -> list[str]:
        scales = "Draw each date's Student-t scale from its inverse gamma conditional, exactly."
        if not self.is_estimated:
            return [scales]
        return [
            "Draw df from its conditional on 3 to 30, with the Student-t scales integrated out, by enumeration. "
            "In most sweeps Sigma is rescaled with it.",
            scales,
        ]


class VolatilityStep(Step):
    """Draws the log volatility h, its persistence phi and its sd sigma. Its factor of the scale is exp(h).

    ``tables`` holds phi and sigma at the normal scores of their priors, and ``estimated`` names those that have one.
    """

    updates = (PERSISTENCE, SD, LAST)
    tuning_sweeps = TUNING_SWEEPS

    def __init__(self, tables: Array, estimated: list[str], m: int) -> None:
        self.tables, self.estimated, self.m = tables, estimated, m

    def start(self, state: State, rng: Generator) -> None:
        self.h = np.empty(0)
        self.scores = np.zeros(2)  # of phi and sigma
        self.step_sizes = np.array([0.5 if name in self.estimated else 0.0 for name in (PERSISTENCE, SD)])
        self.tuned = 0

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        if not self.h.size:
            self._start_near_the_errors(state)
            return
        rate = 3 / (3 + self.tuned) if tune else 0.0  # The proposals adapt ever more slowly.
        self.tuned += tune
        q = state.squared_errors(without="volatility")
        phi, sd = paths.update(q, self.m, self.tables, self.h, self.scores, self.step_sizes, self.reference, rate, rng)

        count, squares = state.regression.size_prior()
        shift = kernels.draw_level(self.h, phi, sd, count, squares, rng)
        if shift and state.regression.rescale(state, shift):
            self.h -= shift
        state.scales["volatility"] = np.exp(self.h)
        found = {PERSISTENCE: np.float64(phi), SD: np.float64(sd), LAST: np.exp(self.h[-1] / 2)}
        state._protect(found | {f"_{PATHS}": state.scale()})

    def _start_near_the_errors(self, state: State) -> None:
        """Put h, and the path around which its likelihood is approximated, at the log of a moving average of q."""
        q = state.squared_errors() * state.scale()
        smooth = np.convolve(np.pad(q, 2, "edge"), [0.1, 0.2, 0.4, 0.2, 0.1], "valid") + np.median(q) / 2 + 1e-300
        self.h = np.log(smooth / np.median(smooth))
        self.reference = np.array([self.h, np.exp(-self.h)])
        state.scales["volatility"] = np.exp(self.h)

    def describe(self) -> list[str]:
        sentences = ["Draw the log volatility from its conditional, in blocks of dates, by elliptical slice sampling."]
        if self.estimated:
            sentences.append(
                f"Draw {listed(self.estimated)} jointly with the log volatility, by non-centred random-walk Metropolis."
            )
        return [*sentences, "Shift the level of the log volatility against the size of Sigma, by slice sampling."]
