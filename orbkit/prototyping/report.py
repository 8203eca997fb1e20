"""A prior's report card."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, Seed, generator, integer
from orbkit.core.progress import Progress, part, reporter
from orbkit.core.result import Result
from orbkit.data.checks import check, one_series
from orbkit.errors import InputError
from orbkit.evaluation.comparison import Comparison
from orbkit.evaluation.race import RollingForecast
from orbkit.evaluation.rolling import rolling_forecast
from orbkit.evaluation.scores import diebold_mariano
from orbkit.evaluation.tasks import run_tasks
from orbkit.posterior import Dynamics, Model, Posterior
from orbkit.posterior.beliefs import as_functions
from orbkit.posterior.diagnostics import convergence
from orbkit.prototyping.ideas import is_belief
from orbkit.prototyping.marks import MAX_PILE, MAX_SHIFT, MIN_COVERAGE, Mark
from orbkit.prototyping.odds_report import odds_marks
from orbkit.prototyping.ranking import ranking
from orbkit.unitroot import unit_root_odds
from orbkit.unitroot.odds import UnitRootOdds

#: Forecasts may be this much worse than the widest built-in prior's.
MAX_CRPS_RATIO = 1.02
THIS_PRIOR = "this prior"


@dataclass(frozen=True, repr=False, eq=False)
class ReportCard(Result):
    """A verdict on each test of a prior, and its forecasts and evidence against the built-in priors.

    :func:`report_card` makes it.

    Parameters
    ----------
    marks
        A table with a row for each test. Its columns are the ``verdict``, which is "pass", "FAIL" or "n/a", the
        ``value`` that was judged, and the ``meaning`` of that value.
    race
        The rolling forecast of the prior against the built-in ones. For the unit-root odds, it is their result.
    evidence
        The comparison of the prior with the built-in ones, as ``ok.compare`` gives it. It is no test, and fails
        nothing. It is None for the odds, and where the evidence cannot be computed.
    """

    marks: pd.DataFrame
    race: Any
    evidence: Comparison | None = None

    @property
    def failed(self) -> list[str]:
        """The names of the tests that the prior fails."""
        return list(self.marks.index[self.marks["verdict"] == "FAIL"])

    @property
    def passed(self) -> bool:
        """Whether it fails none."""
        return not self.failed

    @property
    def table(self) -> pd.DataFrame:
        return self.marks.copy()

    @property
    def reading(self) -> str:
        text = "On these data the prior passes every test that applies. That is evidence, not proof."
        if not self.passed:
            text = f"On these data the prior fails on: {', '.join(self.failed)}."
        if isinstance(self.race, UnitRootOdds):
            return f"{text} {self.race.reading}"
        if self.evidence is None:
            return text
        table = self.evidence.table
        own, others = table.loc[THIS_PRIOR], table.drop(THIS_PRIOR)
        gaps = own["log_evidence"] - others["log_evidence"]
        errors = np.hypot(own["mcse"], others["mcse"])
        factors = [f"{gaps[name]:+.1f} ± {errors[name]:.1f} against {name}" for name in others.index]
        return f"{text} Its log Bayes factor is {', and '.join(factors)}."

    def plot(self, ax: Any = None) -> Any:
        return self.race.plot(ax)


def _features(post: Posterior, units: Array, origin: Array) -> Array:
    """Return (chain, draw, feature): coefficients, log shock sizes and next values, in the data's original units."""
    dynamics = post.dynamics
    chains = len(next(iter(post.draws.values())))
    coefficients = (dynamics.A * units / units[:, None]).reshape(len(dynamics), -1)
    log_shock_sizes = np.log(np.linalg.norm(dynamics.impact, axis=2) / units)
    known = post.data.to_numpy()
    if post.model.term_names:  # The terms end with the data, so the last row is the one to predict.
        known = known[:-1]
    next_values = dynamics.expected(known, 1)[:, 0] / units - origin
    features = np.column_stack([coefficients, log_shock_sizes, next_values])
    return features.reshape(chains, len(dynamics) // chains, -1)


def _invariance(post: Posterior, units: Array, origin: Array, seed: int) -> Mark:
    """Refit on (data + origin) units, undo the change, and see how far any posterior mean has moved."""
    refit = post.model.sample((post.data + origin) * units, seed=seed, progress=False)
    before = _features(post, np.ones_like(units), np.zeros_like(origin))
    after = _features(refit, units, origin)
    moves = np.abs(after.mean(axis=(0, 1)) - before.mean(axis=(0, 1)))
    sd = before.std(axis=(0, 1))
    noise = np.hypot(convergence(before)["mcse"], convergence(after)["mcse"]).to_numpy()
    too_far = moves > np.maximum(MAX_SHIFT * sd, 4.5 * noise)
    largest = float((moves[sd > 0] / sd[sd > 0]).max())
    return Mark(not too_far.any(), largest, "largest move of a posterior mean, in sds")


def _units(post: Posterior, seed: int) -> Mark:
    """Make the series alternately far larger and far smaller, each by another factor."""
    position = np.arange(post.data.shape[1])
    units = np.where(position % 2, 100.0**-1, 100.0) * (1 + position)
    return _invariance(post, units, np.zeros(len(units)), seed)


def _origin(post: Posterior, seed: int) -> Mark:
    if post.model.settings.get("trend") == "n":
        return Mark(None, np.nan, "without a constant, zero is special")
    return _invariance(post, np.ones(post.data.shape[1]), 20 * post.data.std().to_numpy(), seed)


def _pole(post: Posterior) -> Mark:
    """A smooth posterior has as much mass very near a unit root as in the band just beyond. A pole has more."""
    if post.model.subject(post.data).unit_roots:
        return Mark(None, np.nan, "the model has unit roots by design")
    A = post.dynamics.A
    distance = np.abs(np.linalg.eigvals(np.eye(A.shape[-1]) - A.sum(axis=1))).min(axis=1)
    band = 0.05 / len(post.data)
    nearest = np.mean(distance < band)
    just_beyond = np.mean(distance < 2 * band) - nearest
    excess = max(0.0, float(nearest - just_beyond))
    return Mark(excess <= MAX_PILE, excess, "extra mass at the unit root")


def covers(model: Model, truth: Dynamics, data: pd.DataFrame, seed: list[int], progress: Progress) -> Array:
    """Simulate a sample like ``data`` from ``truth``, and say whether the 90% interval holds the true value."""
    rng = np.random.default_rng(seed)
    target = model.subject(data).target
    first_rows = data.to_numpy()[: truth.A.shape[1]]
    sample = truth.simulate(first_rows, len(data), rng).set_axis(data.columns, axis=1).set_axis(data.index)
    post = model.sample(sample, 400, 100, 1, rng, progress)
    low, high = np.quantile(target(post.dynamics), [0.05, 0.95])
    return np.array(low <= target(truth)[0] <= high, dtype=float)


def _average(dynamics: Dynamics) -> Dynamics:
    """Return the law of motion at the posterior mean. The shocks get the mean of their covariance."""
    means: dict[str, Any] = {
        name: values.mean(axis=0, keepdims=True)
        for name, values in vars(dynamics).items()
        if isinstance(values, np.ndarray)
    }
    means["impact"] = np.linalg.cholesky((dynamics.impact @ dynamics.impact.mT).mean(axis=0, keepdims=True))
    return dataclasses.replace(dynamics, **means)


def _coverage(
    model: Model, widest: Model, data: pd.DataFrame, samples: int, seed: int, report: Callable[[float], None]
) -> Mark:
    fitted = widest.sample(data, 500, seed=seed, progress=False).dynamics
    truth = _average(fitted)
    if model.subject(data).unit_roots:  # An average loses them, so the draw nearest to it stands in.
        nearest = (((fitted.A - truth.A) / (fitted.A.std(axis=0) + 1e-12)) ** 2).sum(axis=(1, 2, 3)).argmin()
        truth = fitted[nearest : nearest + 1]
    tasks = ((model, truth, data, [seed, i]) for i in range(samples))
    share = float(np.mean(run_tasks(covers, tasks, samples, None, None, report, "")))
    return Mark(share >= MIN_COVERAGE, share, f"of 90% intervals for {model.subject(data).target_name}")


def _race(models: dict[str, Model], data: pd.DataFrame, seed: int, report: Callable[[float], None]) -> RollingForecast:
    """Forecast the second half of the data, from at most a hundred windows."""
    window = max(models[THIS_PRIOR].min_rows(data.shape[1]), len(data) // 2)
    step = math.ceil((len(data) - window) / 100)
    return rolling_forecast(models, data, window, 400, 100, seed, step=step, progress=report)


def _forecasts(race: RollingForecast) -> Mark:
    widest, *others, _ = race.crps.columns
    ratios = {name: (race.crps[THIS_PRIOR] / race.crps[name]).mean() for name in (widest, *others)}

    def loss_by_date(name: str) -> pd.Series:
        return (race.scores[1][name]["crps"] / race.crps[widest]).mean(axis=1)

    significant = diebold_mariano(loss_by_date(THIS_PRIOR), loss_by_date(widest)) < 0.05
    worse = ratios[widest] > MAX_CRPS_RATIO and significant
    meaning = f"CRPS ratio to {widest}" + "".join(f"; {ratios[name]:.3f} to {name}" for name in others)
    return Mark(not worse, float(ratios[widest]), meaning)


def report_card(
    model: Any,
    data: Any,
    prior: Any = None,
    samples: int = 200,
    seed: Seed = 0,
    progress: Progress = None,
    beliefs: Any = None,
) -> ReportCard:
    """Test a model's prior and beliefs on some data. ``prior`` takes the place of its own, and ``beliefs`` add to them.

    - **units**, **origin**: rescale or shift the series. No posterior mean may move by more than 0.1 of its
      standard deviation, beyond Monte Carlo error.
    - **pole**: at most 2% of the posterior may pile up at a unit root.
    - **coverage**: in ``samples`` samples, simulated from the fit under the widest built-in prior, the 90% interval
      must hold the truth at least 80% of the time. It is for the sum of the first series' own lags, or alpha, or
      in a horseshoe VAR the first variance, or in an ECM the trace of Pi.
    - **forecasts**: over the second half of the data, the CRPS must not be worse than that built-in prior's by
      more than 2% and significantly at 5%.

    The model may be ``ok.unit_root_odds``, with any options bound by ``functools.partial``. The tests are then of its
    prior on rho, and **fit** replaces forecasts: the data may not favour Sims's alternative by more than 10 to 1.
    They judge the orbital answer, and the flat prior's is shown beside it.

    Parameters
    ----------
    model
        A model that is not yet fitted, such as ``ok.AR()``, or ``ok.unit_root_odds``.
    data
        The series, as (date, series) with the oldest row first. The odds take one series.
    prior
        The prior to test, in any form that the model takes. None tests the model's own. A function of a whole draw
        counts as a belief.
    samples
        The number of samples that the coverage test simulates. It must be at least 20.
    seed
        An integer or a NumPy Generator, which fixes the random draws.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.
    beliefs
        A function of a whole draw, or a list of them, to test together with the prior. The odds take none.

    Returns
    -------
    ReportCard
        Its ``table`` has a row for each of the five tests, with the columns ``verdict``, ``value`` and ``meaning``.
        ``passed`` says whether the prior fails none, and ``failed`` names those that it fails.

    Examples
    --------
    >>> def near_one(t):
    ...     return -0.5 * np.sum(((t - 0.9) / 0.1) ** 2)
    >>> ok.report_card(ok.AR(), macro["tbilrate"], prior=near_one, samples=20).passed
    True
    """
    samples, seed = integer("samples", samples, 20), int(generator(seed).integers(2**31))
    if getattr(model, "func", model) is unit_root_odds:
        prior = prior or getattr(model, "keywords", {}).get("prior")
        series = one_series(data, 20)
        if prior is None or beliefs is not None:
            raise InputError("The report card of the odds needs a prior on rho, and takes no beliefs.")
        with reporter(progress, "Report card") as report:
            return _card(odds_marks(model, series, prior, samples, seed, report), model(series, prior=prior))
    if not isinstance(model, Model):
        raise InputError(f"The report card needs a model, such as ok.AR(), and then the data; got {model!r}.")
    beliefs = as_functions(beliefs)
    if prior is not None and is_belief(prior, check(data).shape[1]):
        beliefs = (*as_functions(prior), *beliefs)
        prior = None
    if prior is not None:
        model = model.with_prior(prior)
    if beliefs:
        model = model.with_beliefs([*as_functions(model.settings.get("beliefs")), *beliefs])
    frame = check(data, lambda m: model.min_rows(m) + 20)
    model = model.on(frame)
    plain = model.with_beliefs(None) if model.takes_beliefs else model
    rivals = {name: plain.with_prior(each) for name, each in model.subject(frame).rivals.items()}
    widest = next(iter(rivals.values()))
    with reporter(progress, "Report card") as report:
        post = model.sample(frame, seed=seed, progress=part(report, 0, 10))
        marks = {"units": _units(post, seed), "origin": _origin(post, seed), "pole": _pole(post)}
        marks["coverage"] = _coverage(model._calibrated(frame), widest, frame, samples, seed, part(report, 1, 4))
        race = _race({**rivals, THIS_PRIOR: model}, frame, seed, part(report, 2, 4))
        try:
            evidence = ranking({**rivals, THIS_PRIOR: model}, frame, seed, part(report, 3, 4))
        except InputError:  # An improper posterior has none, and a user's model may have no likelihood to offer.
            evidence = None
    marks["forecasts"] = _forecasts(race)
    return _card(marks, race, evidence)


def _card(marks: dict[str, Mark], race: Any, evidence: Comparison | None = None) -> ReportCard:
    table = pd.DataFrame(marks.values(), list(marks)).round(3)
    verdicts = table["verdict"].map({True: "pass", False: "FAIL", None: "n/a"})
    return ReportCard(table.assign(verdict=verdicts), race, evidence)
