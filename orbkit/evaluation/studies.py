"""The three studies of Rossini, Villa, Prevenas and McCrea (2024), each at a quick and at its full size."""

import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice, integer
from orbkit.core.progress import Progress, Report, between, part, reporter
from orbkit.data import read, read_fred
from orbkit.errors import InputError
from orbkit.evaluation.rolling import rolling_forecast
from orbkit.evaluation.tasks import Folder, run_tasks
from orbkit.posterior import Model
from orbkit.posterior.diagnostics import geweke
from orbkit.posterior.dynamics import largest_root
from orbkit.priors import Minnesota
from orbkit.shrinkage import HorseshoeVAR, wishart_loss_prior
from orbkit.var import VAR

Tables = dict[str, pd.DataFrame]
File = str | os.PathLike[str]
TRUE_NU = {5: (5, 10, 15), 10: (10, 15, 20), 20: (20, 24, 26), 3: (3, 5, 7), 7: (7, 10, 13), 15: (15, 20, 25)}
#: The horizons at which the simulation study judges impulse responses.
HORIZONS = [1, 3, 5, 7]
#: The largest root that a simulated VAR may have.
RADIUS = 0.95
#: The largest nu that ``capped_loss`` allows.
MOST_NU = 1000


@functools.cache
def _log_loss(m: int) -> Array:
    return np.log(wishart_loss_prior(np.arange(m, MOST_NU + 1), m))


def capped_loss(nu: int, m: int) -> float:
    """The loss-based prior, up to ``MOST_NU``. Where the lags can fit the rows exactly, no cap means no posterior."""
    return _log_loss(m)[nu - m] if nu <= MOST_NU else -np.inf


def paper_priors(m: int, lags: int) -> dict[str, Model]:
    """Return the paper's three models: S = I, no constant, and nu at 0, at m + 1 or under the loss-based prior."""
    nus = {"nu=0": 0, "nu=m+1": m + 1, "loss": "loss"}
    return {name: HorseshoeVAR(lags, nu, "identity", "n") for name, nu in nus.items()}


def _length(full: bool) -> dict[str, Any]:
    """Return the length of a fit. The paper has 6,000 sweeps, of a sampler that gets far less out of each."""
    return {"draws": 600, "burn": 200} if full else {"draws": 300, "burn": 100}


def convergence_of_nu(model: Model, data: pd.DataFrame, full: bool) -> dict[str, float]:
    """Return Geweke's z for one chain of nu, and the Gelman-Rubin R-hat and ESS of four."""
    post = model.sample(data, chains=4, progress=False, **_length(full))
    row = post.summary("nu").iloc[0]
    return {"mean nu": row["mean"], "Geweke z": geweke(post.draws["nu"][0]), "R-hat": row["r_hat"], "ESS": row["ess"]}


def _race(
    data: pd.DataFrame, lags: int, window: int, persistence: int, full: bool, report: Report, **options: Any
) -> Tables:
    """Race the paper's priors, then three that do not depend on units. ``persistence`` is 1 for levels."""
    m = data.shape[1]
    models = paper_priors(m, lags) | {
        "data nu=0": HorseshoeVAR(lags, 0, trend="n"),
        "data loss": HorseshoeVAR(lags, trend="n"),
        "invariant": VAR(lags, Minnesota(persistence=persistence, invariant=True), "n", sigma_prior=(m + 1, "data")),
    }
    if m * lags >= window - lags:  # The lags can fit the rows exactly.
        for name in ("loss", "data loss"):
            models[name] = models[name].with_prior(functools.partial(capped_loss, m=m))
    step = 1 if full else 12
    share = 0.99 if full else 0.9  # The checks of nu take the rest of the time.
    race = rolling_forecast(
        models, data, window, step=step, progress=between(report, 0, share), **_length(full), **options
    )
    windows = {"first window": data.iloc[:window], "last window": data.iloc[-window - 1 : -1]}
    checks = {name: convergence_of_nu(models["loss"], each, full) for name, each in windows.items()}
    report(1)
    return {
        "rmse": race.starred("rmse"),
        "crps": race.starred("crps"),
        "coverage": race.coverage,
        "nu": race.nu[["loss", "data loss"]],
        "convergence": pd.DataFrame(checks).T,
        "poor": race.poor.mean().to_frame("share of windows with a poor chain"),
    }


def _by_size(sizes: Sequence[int], report: Report) -> Iterator[tuple[int, Report]]:
    """Yield each number of series with its part of the progress. The time grows with the number of coefficients."""
    ends = np.cumsum([0, *(integer("Each size", m, 1) ** 2 + 20 for m in sizes)])
    for m, (start, end) in zip(sizes, itertools.pairwise(ends), strict=True):
        yield m, between(report, start / ends[-1], end / ends[-1])


def macro_study(
    path: File | None = None,
    full: bool = False,
    sizes: Sequence[int] = (3, 7, 15),
    folder: Folder = None,
    executor: Any = None,
    progress: Progress = None,
) -> Tables:
    """Tables 4 to 6: FRED-QD to 2019Q3, five lags, windows of 60 rows.

    Parameters
    ----------
    path
        A FRED-QD file. Without one, the file is downloaded.
    full
        True forecasts from every window. The quick size takes every twelfth window and chains half as long.
    sizes
        The numbers of series, each of which is 3, 7 or 15.
    folder
        Where to keep each window's scores. A run that is repeated, or was interrupted, reads them from there.
    executor
        Any ``concurrent.futures`` executor, or a Dask client. The default is threads. Results are the same on all.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    dict of pandas.DataFrame
        Six tables for each size, under names such as "macro-3-crps". Those that end in "rmse" and "crps" are text, as
        (variable, model), with the scores under nu = 0 and the other models' starred ratios. "coverage" holds the share
        of outcomes inside the 90% intervals, "nu" its posterior mean and 95% HPD interval by window, "convergence" its
        diagnostics in the first and last windows, and "poor" each model's share of windows with a poor chain.

    Examples
    --------
    >>> "macro-3-crps" in ok.evaluation.macro_study("current.csv", sizes=[3])
    True
    """
    tables: Tables = {}
    with reporter(progress, "Forecasting") as report:
        for m, own in _by_size(list(sizes), report):
            data = read_fred(path, series=m).loc[:"2019-09"]
            found = _race(data, 5, 60, 0, full, own, folder=folder, executor=executor)
            tables |= {f"macro-{m}-{name}": table for name, table in found.items()}
    return tables


def dengue_study(
    path: File, full: bool = False, folder: Folder = None, executor: Any = None, progress: Progress = None
) -> Tables:
    """Table 7: Google Dengue Trends for 2011 to 2014, two lags, windows of 104 weeks.

    The paper names no transformation. The levels are standardised here by the first window's mean and deviation.

    Parameters
    ----------
    path
        Google Dengue Trends' world file, with a row for each week.
    full
        True forecasts from every window. The quick size takes every twelfth window and chains half as long.
    folder
        Where to keep each window's scores. A run that is repeated, or was interrupted, reads them from there.
    executor
        Any ``concurrent.futures`` executor, or a Dask client. The default is threads. Results are the same on all.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    dict of pandas.DataFrame
        The six tables that :func:`macro_study` gives for one size, under the names "dengue-rmse", "dengue-crps",
        "dengue-coverage", "dengue-nu", "dengue-convergence" and "dengue-poor".

    Examples
    --------
    >>> "dengue-crps" in ok.evaluation.dengue_study("dengue.csv")
    True
    """
    data = read(path)
    is_dated = isinstance(data.index, pd.DatetimeIndex)
    if is_dated:
        data = data.loc["2011":"2014"]
    if not is_dated or len(data) <= 104:
        raise InputError(f"{path} does not hold weekly rows for 2011 to 2014. Use Google Dengue Trends' world file.")
    data = (data - data.iloc[:104].mean()) / data.iloc[:104].std()
    with reporter(progress, "Forecasting") as report:
        found = _race(data, 2, 104, 1, full, report, folder=folder, executor=executor)
    return {f"dengue-{name}": table for name, table in found.items()}


def simulated_var(m: int, nu: int, rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Array, Array]:
    """Return (data, A, Sigma) for a VAR(1) with uniform coefficients and Sigma^-1 ~ Wishart(nu, I).

    The paper redraws A until it is stationary, which hardly ever succeeds at m = 10. Here it is scaled down.
    """
    A = rng.uniform(-0.95, 0.95, (1, m, m))
    A = A * min(1, RADIUS / float(largest_root(A)))
    root = rng.standard_normal((m, nu))
    Sigma = np.linalg.inv(root @ root.T)
    return VAR(1).simulate(rows, A, impact=np.linalg.cholesky(Sigma), seed=rng), A[0], Sigma


def replication(m: int, nu: int, rows: int, seed: list[int], report: Report) -> Array:
    """Return, for each prior, the root mean absolute deviation of Sigma and of the responses at each horizon."""
    rng = np.random.default_rng(seed)
    data, A, Sigma = simulated_var(m, nu, rows, rng)
    truth = [Sigma, *(np.linalg.matrix_power(A, h) @ np.linalg.cholesky(Sigma) for h in HORIZONS)]
    found = []
    for position, model in enumerate(paper_priors(m, 1).values()):
        post = model.sample(data, chains=1, seed=rng, progress=part(report, position, 3), **_length(False))
        responses = post.dynamics.thinned(1000).responses(max(HORIZONS)).mean(axis=0)
        found.append(np.abs(np.array([post.mean("Sigma"), *responses[HORIZONS]]) - truth).mean(axis=(1, 2)) ** 0.5)
    return np.array(found)


def simulation_study(
    full: bool = False,
    sizes: Sequence[int] = (5, 10),
    rows: int = 30,
    folder: Folder = None,
    executor: Any = None,
    progress: Progress = None,
) -> Tables:
    """Section 3: the root mean absolute deviation (RMAD) over simulated VARs, for each of three true values of nu.

    The paper has m = 5, 10 and 20 with 30 and 100 rows, and m = 3, 7 and 15 with 240.

    Parameters
    ----------
    full
        True simulates 250 VARs for each true nu, and the quick size 10.
    sizes
        The numbers of series, each of which is 3, 5, 7, 10, 15 or 20.
    rows
        The number of rows in each simulated sample. It must be at least the largest size plus three.
    folder
        Where to keep each sample's result. A run that is repeated, or was interrupted, reads them from there.
    executor
        Any ``concurrent.futures`` executor, or a Dask client. The default is threads. Results are the same on all.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    dict of pandas.DataFrame
        Two tables for each size. One such as "simulation-5-rmad" has the columns (true nu, prior). Its rows hold the
        median RMAD for Sigma and the mean for the responses at 1, 3, 5 and 7 dates: for nu = 0 as they are, and for the
        other priors as ratios to that. "simulation-5-convergence" holds the diagnostics of nu in one sample for each
        true nu. Unless ``rows`` is 30, the names include it: "simulation-5-rows-100-rmad".

    Examples
    --------
    >>> "simulation-5-rmad" in ok.evaluation.simulation_study(sizes=[5])
    True
    """
    tables: Tables = {}
    sizes = [choice("Each size", m, list(TRUE_NU)) for m in sizes]
    rows = integer("rows", rows, max(sizes, default=0) + 3)
    with reporter(progress, "Simulating") as report:
        for m, own in _by_size(sizes, report):
            tables |= _simulations(m, rows, full, folder, executor, own)
    return tables


def _simulations(m: int, rows: int, full: bool, folder: Folder, executor: Any, report: Report) -> Tables:
    """Return the two tables of :func:`simulation_study` for m series."""
    nus = TRUE_NU[m]
    count = 250 if full else 10
    tables = {}
    share = count / (count + 4 / 3)  # For each true nu, a sample has three chains, and the check of nu has four.
    tasks = ((m, nu, rows, [m, nu, i]) for nu, i in itertools.product(nus, range(count)))
    found = np.array(run_tasks(replication, tasks, 3 * count, executor, folder, between(report, 0, share), ""))
    found = found.reshape(3, count, 3, -1)  # (true nu, sample, prior, quantity)
    means = found.mean(axis=1)
    means[:, :, 0] = np.median(found[..., 0], axis=1)  # At nu = m the true Sigma has no mean.
    means[:, 1:] /= means[:, :1]
    columns = pd.MultiIndex.from_product([[f"true nu={nu}" for nu in nus], paper_priors(m, 1)])
    stem = f"simulation-{m}" if rows == 30 else f"simulation-{m}-rows-{rows}"
    index = ["Sigma", *(f"response at {h}" for h in HORIZONS)]
    tables[f"{stem}-rmad"] = pd.DataFrame(means.reshape(9, -1).T, index, columns)
    samples = {f"true nu={nu}": simulated_var(m, nu, rows, np.random.default_rng([m, nu, 0]))[0] for nu in nus}
    checks = {name: convergence_of_nu(paper_priors(m, 1)["loss"], data, full) for name, data in samples.items()}
    tables[f"{stem}-convergence"] = pd.DataFrame(checks).T
    report(1)
    return tables
