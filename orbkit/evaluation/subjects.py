"""What a prior function is about in each model, and the built-in priors that it competes with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import orbkit as ok
from orbkit.arguments import Array
from orbkit.errors import InputError
from orbkit.functions import LogDensity, log_densities
from orbkit.posterior import Dynamics, Model, Posterior

LENGTH, SERIES = 60, 5
Simulator = Callable[[Any, np.random.Generator], Array]


@dataclass(frozen=True)
class Subject:
    """The argument of a prior function.

    ``grid`` runs along it, and ``point`` turns a grid value into the argument. ``far`` holds the directions in which
    it is unbounded. ``summary`` picks the number to show from a posterior, and ``series`` simulates from one value.
    The first of the ``rivals`` is the widest built-in prior.
    """

    name: str
    grid: Array
    point: Callable[[float], Any]
    far: list[Any]
    series: Simulator
    rivals: dict[str, Any]
    summary: Callable[[Posterior], Array]
    summary_name: str

    def logs(self, prior: LogDensity) -> Array:
        """Return the log prior along the grid."""
        return log_densities(prior, map(self.point, self.grid.tolist()))

    def curve(self, prior: LogDensity) -> Array:
        """Return the prior along the grid, scaled to a peak of one."""
        logs = self.logs(prior)
        return np.exp(logs - logs.max()) if np.isfinite(logs).any() else np.zeros(len(logs))

    def looks_proper(self, prior: LogDensity) -> bool:
        """Say whether the prior falls fast enough, far out, to have a finite mass. It is a probe, not a proof."""
        for direction in self.far:
            try:
                near, far = log_densities(prior, [1000 * direction, 1_000_000 * direction])
            except InputError:
                return False
            if far > -np.inf and far - near > -(np.count_nonzero(direction) + 0.05) * np.log(1000):
                return False
        return True

    def simulate(self, prior: LogDensity) -> Array | None:
        """Return a few series simulated from the prior, as columns; None if it is improper or zero on the grid.

        A prior of several numbers, or one wider than the grid, is sampled roughly, by a short chain.
        """
        weights, rng = self.curve(prior), np.random.default_rng(0)
        if not weights.any() or not self.looks_proper(prior):
            return None
        peak = self.point(self.grid[weights.argmax()].item())
        if np.ndim(peak) and (peak.size > 1 or weights[[0, -1]].max() > 0.01):
            values = _slice_draws(prior, peak, rng)
        else:
            values = [self.point(x) for x in rng.choice(self.grid, SERIES, p=weights / weights.sum()).tolist()]
        return np.column_stack([self.series(value, rng) for value in values])


def _slice_draws(prior: LogDensity, x: Array, rng: np.random.Generator) -> list[Array]:
    """Slice-sample one entry at a time."""
    present, draws = log_densities(prior, [x.copy()])[0], []
    for _ in range(SERIES):
        for i in np.arange(max(x.size, 20)) % x.size:
            level, kept, high = present - rng.standard_exponential(), x.flat[i], 4 * rng.random()
            low = high - 4
            while high - low > 1e-9:
                x.flat[i] = kept + (move := low + (high - low) * rng.random())
                if (found := log_densities(prior, [x.copy()])[0]) > level:
                    kept, present = x.flat[i], found
                    break
                low, high = (move, high) if move < 0 else (low, move)
            x.flat[i] = kept
        draws.append(x.copy())
    return draws


def persistence(A: Array) -> Array:
    """Return the sum of the first series' coefficients on its own lags."""
    return A[..., 0, 0].sum(axis=-1)


def _autoregression(t: Any, rng: np.random.Generator) -> Array:
    A = np.reshape(t, np.shape(t) or (1, 1, 1))[None]
    model = Dynamics(A, np.eye(A.shape[-1])[None], np.zeros((1, A.shape[-1])))
    return model.noise(np.ones((1, LENGTH)), rng)[0, :, 0]


def _stable_noise(alpha: float, rng: np.random.Generator) -> Array:
    return ok.stable.rvs(LENGTH, alpha, seed=rng)[:, 0]


def subject_of(model: Model | None, data: pd.DataFrame) -> Subject:
    """Return the subject of a model's prior. None stands for the unit-root odds."""
    m, rhos = data.shape[1], np.linspace(-1.5, 1.5, 601)
    if model is None:
        return Subject("ρ", rhos[np.abs(rhos) < 1], float, [], _autoregression, {}, _persistence, "ρ")
    if isinstance(model, ok.StableVARMA):
        rivals, alphas = {"uniform": "uniform", "Gaussian": 2}, np.linspace(0.5, 2, 301)
        return Subject("α", alphas, float, [], _stable_noise, rivals, lambda post: post.pooled["alpha"], "α")
    if isinstance(model, ok.HorseshoeVAR):

        def noise(nu: int, rng: np.random.Generator) -> Array:
            return rng.standard_normal(LENGTH) / np.sqrt(rng.chisquare(nu - m + 1))

        rivals, nus = {"loss-based": "loss", "ν = m + 1": m + 1}, np.arange(m, m + 100.0)
        return Subject("ν", nus, int, [m], noise, rivals, lambda post: post.pooled["nu"], "ν")
    if not isinstance(model, ok.VAR):
        raise InputError(
            f"{model!r} takes no prior function. Use ok.AR, ok.VAR, ok.SVAR, ok.StableVARMA or ok.HorseshoeVAR, "
            "with its brackets, or ok.unit_root_odds."
        )
    own = np.zeros((model.lags, m, m))
    own[0] = np.eye(m)
    axes = list(np.eye(own.size).reshape(-1, *own.shape))
    far = [sign * each for each in (*axes, np.ones_like(own)) for sign in (1, -1)]
    names = ("ρ", "ρ") if own.size == 1 else ("Own first lags; the rest at 0", f"Sum of own lags of {data.columns[0]}")
    rivals = {"orbital": "orbital", "Minnesota": "minnesota_invariant"}
    return Subject(names[0], rhos, lambda rho: rho * own, far, _autoregression, rivals, _persistence, names[1])


def _persistence(post: Posterior) -> Array:
    return persistence(post.pooled["A"])
