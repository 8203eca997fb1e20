"""The first-order autoregression by quadrature: exact posteriors, the pole, and coverage."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from orbkit.core.arguments import Array, Seed, choice, fits_in_memory, generator, integer, number
from orbkit.core.functions import log_densities, name_of
from orbkit.core.progress import Progress, batches, part, reporter
from orbkit.core.result import Result
from orbkit.data import design
from orbkit.data.checks import one_series
from orbkit.errors import InputError
from orbkit.posterior.density import RhoDensity
from orbkit.posterior.dynamics import run_forward

IMPROPER = (
    "With anchor=None the posterior is improper: integrating out the flat mean leaves 1/|det(I - sum A)|, "
    "which has infinite mass at a unit root, and a sampler would drift there without complaint."
)


def log_phillips(rho: Array, count: int) -> Array:
    """Return the log of Phillips's (1991) Jeffreys prior, the root of sum_j (T - 1 - j) rho^(2j)."""
    x = 2 * np.log(np.maximum(np.abs(rho), 1e-100))
    # The sum's closed form is 0 / 0 at |rho| = 1, so a Taylor expansion takes over near there.
    near = np.abs(count * x) < 1e-3
    safe = np.where(near, 1.0, x)
    top = np.maximum(count * x, 0)
    numerator = np.exp(count * safe - top) - np.exp(-top) * (1 + count * np.expm1(safe))
    closed = top + np.log(np.where(near, 1.0, numerator)) - 2 * np.log(np.abs(np.expm1(safe)))
    return np.where(near, np.log(count * (count - 1) / 2) + (count - 2) * x / 3, closed) / 2


def wide_grid(estimate: Any, se: Any, points: int) -> Array:
    """Return a grid that is dense near the estimate and reaches far into heavy tails."""
    return estimate + 3 * se * np.tan(np.linspace(-1.568, 1.568, points))


def _log_posterior(values: Array, prior: Any, anchor: float | None, points: int, extra: Any) -> tuple[Array, Array]:
    """Return grids and log densities for the series in the rows of ``values``, with a constant."""
    before, now = values[:, :-1] - values[:, :1], values[:, 1:] - values[:, :1]
    count = now.shape[1]
    x = before - before.mean(axis=1, keepdims=True)
    y = now - now.mean(axis=1, keepdims=True)
    spread = (x * x).sum(axis=1, keepdims=True)
    estimate = (x * y).sum(axis=1, keepdims=True) / spread
    least_squares = ((y - estimate * x) ** 2).sum(axis=1, keepdims=True)
    grid = wide_grid(estimate, np.sqrt(least_squares / spread / count), points)
    grid = np.sort(np.concatenate([grid, np.tile(extra, (len(grid), 1))], axis=1))
    squares = least_squares + spread * (grid - estimate) ** 2
    if prior == "flat":
        return grid, -(count - 1) / 2 * np.log(squares)
    if prior == "phillips":
        return grid, log_phillips(grid, count) - count / 2 * np.log(squares)
    if anchor is None:
        logs = -np.log(np.maximum(np.abs(1 - grid), 1e-300)) - (count - 1) / 2 * np.log(squares)
    else:
        information = 1 + anchor * count * (1 - grid) ** 2
        drift = now.mean(axis=1, keepdims=True) - grid * before.mean(axis=1, keepdims=True)
        logs = -np.log(information) / 2 - count / 2 * np.log(squares + count * drift**2 / information)
    if callable(prior):
        logs += log_densities(prior, grid.reshape(-1, 1, 1, 1).copy()).reshape(grid.shape)
    return grid, logs


def _label(prior: Any) -> str:
    return name_of(prior) if callable(prior) else choice("prior", prior, ["orbital", "flat", "phillips"])


def _unused_label(prior: Any, taken: Collection[str]) -> str:
    """Return the prior's name, with a number if that is taken: all lambdas, for example, have the same name."""
    label = name = _label(prior)
    count = 1
    while label in taken:
        count += 1
        label = f"{name} ({count})"
    return label


def _around_one(nearest: float, points: int) -> Array:
    distance = np.geomspace(nearest, 0.1, points)
    return np.concatenate([1 - distance, 1 + distance])


def ar1_posterior(y: Any, prior: Any = "orbital", anchor: float | None = 100.0, cut: float = 0.0) -> RhoDensity:
    """Return the exact posterior of rho in an AR(1) with a constant.

    Parameters
    ----------
    y
        One series in levels, as a Series or an array.
    prior
        "orbital", "flat", "phillips", or a function from the invariant to its log density, which multiplies the orbital
        prior. The invariant is rho, in an array of the shape (1, 1, 1).
    anchor
        Under the orbital prior, the first observation is N(mean, ``anchor`` sigma^2). None conditions on it instead.
        The flat prior and Phillips's do not use it.
    cut
        The values of rho within this distance of one are removed, which the orbital prior needs if ``anchor`` is None.
        It is at most 0.05.

    Returns
    -------
    RhoDensity
        The posterior ``density`` on a ``grid`` of values of rho, with its mean and quantiles.

    Examples
    --------
    >>> round(ok.orbital.ar1_posterior(macro["tbilrate"], prior="flat").mean, 3)
    0.958
    """
    label = _label(prior)
    series = one_series(y, 6)
    cut = number("cut", cut, 0, 0.05, closed=True)
    design.checked_rows(series.to_numpy()[:, None], [str(series.name)], 1, 1)
    if anchor is not None:
        number("anchor", anchor, 0)
    elif (callable(prior) or label == "orbital") and cut < 1e-13:
        raise InputError(f"{IMPROPER} Keep the anchor, or give a cut of at least 1e-13.")
    nearest = cut if cut > 0 else 1e-9
    extra = np.append(_around_one(nearest, 600), [1 - 0.999 * nearest, 1 + 0.999 * nearest])
    grids, log_posteriors = _log_posterior(series.to_numpy()[None], prior, anchor, 3001, extra)
    grid = grids[0]
    logs = np.where(np.abs(1 - grid) < 0.9995 * cut, -np.inf, log_posteriors[0])
    if not np.isfinite(logs).any():
        raise InputError(f"The prior {label!r} rules out every value of rho.")
    return RhoDensity.from_logs(label, grid, logs)


@dataclass(frozen=True, repr=False, eq=False)
class Coverage(Result):
    """For each prior, the posterior probability below the true ``rho`` in each simulated sample.

    Parameters
    ----------
    rho
        The true autoregressive coefficient.
    level
        The probability of the equal-tailed posterior intervals.
    positions
        By the prior's name, those posterior probabilities, (sample,). Exact matching would make them uniform.
    """

    rho: float
    level: float
    positions: dict[str, Array]

    @property
    def table(self) -> pd.DataFrame:
        tail = (1 - self.level) / 2
        rows = {name: (np.mean(u < tail), np.mean(u > 1 - tail)) for name, u in self.positions.items()}
        return pd.DataFrame(rows, index=["truth below", "truth above"]).T

    @property
    def reading(self) -> str:
        return (
            f"How often the true rho = {self.rho:g} lies outside the {self.level:.0%} interval. "
            f"Exact matching would give {(1 - self.level) / 2:.0%} on each side."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import grouped_bars

        title = f"Misses of the {self.level:.0%} interval at ρ = {self.rho:g}"
        return grouped_bars(self.table.T, ax, title, "", "Share of samples", (1 - self.level) / 2)


def ar1_coverage(
    rho: float = 0.9,
    rows: int = 200,
    priors: Sequence[Any] = ("orbital", "flat"),
    anchor: float = 100.0,
    level: float = 0.9,
    samples: int = 2000,
    seed: Seed = 0,
    progress: Progress = None,
) -> Coverage:
    """Count how often posterior intervals miss a known rho. The start is stationary if rho allows it.

    Parameters
    ----------
    rho
        The true autoregressive coefficient, from -1 to 1.
    rows
        The number of observations in each sample, after the first.
    priors
        The priors to compare on the same samples. Each is a name or a function, as in :func:`ar1_posterior`.
    anchor
        Under the orbital prior, the first observation is N(mean, ``anchor`` sigma^2).
    level
        The probability of the equal-tailed posterior intervals, between 0 and 1.
    samples
        The number of series to simulate.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    Coverage
        Its ``table`` has a row for each prior. The columns "truth below" and "truth above" are the shares of the
        samples in which rho lies below and above the interval. A repeated name is numbered, as "<lambda> (2)".

    Examples
    --------
    >>> ok.orbital.ar1_coverage(rho=0.9, samples=2000).table["truth above"].round(2).to_dict()
    {'orbital': 0.06, 'flat': 0.12}
    """
    rho = number("rho", rho, -1, 1, closed=True)
    level = number("level", level, 0, 1)
    rows = integer("rows", rows, 6)
    samples = integer("samples", samples, 1)
    fits_in_memory(samples * (6 * rows + 3000), "The simulation", "Use fewer samples.")
    shocks = generator(seed).standard_normal((samples, rows + 1, 1))
    if abs(rho) < 1:
        shocks[:, 0] /= np.sqrt(1 - rho**2)
    values = run_forward(np.full((samples, 1, 1, 1), rho), np.zeros(1), shocks)[:, :, 0]
    extra = np.append(_around_one(0.1 / np.sqrt(number("anchor", anchor, 0) * rows), 30), [1, rho])
    positions: dict[str, Array] = {}
    priors = list(priors)
    with reporter(progress, "Simulating") as report:
        for position, prior in enumerate(priors):
            label = _unused_label(prior, positions)
            below = np.empty(samples)
            for batch in batches(samples, part(report, position, len(priors))):
                grid, logs = _log_posterior(values[batch], prior, anchor, 201, extra)
                density = np.exp(logs - logs.max(axis=1, keepdims=True))
                mass = scipy.integrate.cumulative_trapezoid(density, grid, initial=0)
                below[batch] = mass[np.arange(len(mass)), np.argmax(grid >= rho, axis=1)] / mass[:, -1]
            positions[label] = below
    return Coverage(rho, level, positions)
