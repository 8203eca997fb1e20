"""A prior's report card."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import orbkit as ok
from orbkit.arguments import Array, Seed, generator, integer
from orbkit.data.checks import check
from orbkit.errors import InputError
from orbkit.evaluation.rolling import rolling_forecast
from orbkit.evaluation.scores import diebold_mariano
from orbkit.evaluation.subjects import persistence, subject_of
from orbkit.evaluation.tasks import run_tasks
from orbkit.posterior import Dynamics, Model, Posterior
from orbkit.posterior.diagnostics import convergence
from orbkit.progress import Progress, part, reporter
from orbkit.result import Result

MAX_SHIFT, MAX_PILE, MIN_COVERAGE = 0.1, 0.02, 0.8
#: Whether the test is passed, or None if it does not apply; its number; and what that number is.
Mark = tuple[bool | None, float, str]


@dataclass(frozen=True, repr=False, eq=False)
class ReportCard(Result):
    """A verdict on each test, and the ``race`` against the built-in priors."""

    marks: pd.DataFrame
    race: Any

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
        if self.passed:
            return "On these data the prior passes every test that applies. That is evidence, not proof."
        return f"On these data the prior fails on: {', '.join(self.failed)}."

    def plot(self, ax: Any = None) -> Any:
        return self.race.plot(ax)


def _features(post: Posterior, units: Array, origin: Array) -> Array:
    """Return the coefficients, log shock sizes and next expected values, in the data's original units."""
    dynamics, chains = post.dynamics, len(next(iter(post.draws.values())))
    sizes = np.log(np.linalg.norm(dynamics.impact, axis=2) / units)
    centres = dynamics.expected(post.data.to_numpy(), 1)[:, 0] / units - origin
    A = (dynamics.A * units / units[:, None]).reshape(len(sizes), -1)
    return np.column_stack([A, sizes, centres]).reshape(chains, len(sizes) // chains, -1)


def _invariance(post: Posterior, units: Array, origin: Array, seed: int) -> Mark:
    """Refit on (data + origin) units, undo the change, and see how far any posterior mean has moved."""
    before = _features(post, np.ones_like(units), np.zeros_like(origin))
    after = _features(post.model.sample((post.data + origin) * units, seed=seed, progress=False), units, origin)
    moves, sd = np.abs(after.mean(axis=(0, 1)) - before.mean(axis=(0, 1))), before.std(axis=(0, 1))
    noise = np.hypot(convergence(before)["mcse"], convergence(after)["mcse"]).to_numpy()
    passed = not (moves > np.maximum(MAX_SHIFT * sd, 4.5 * noise)).any()
    return passed, float((moves / sd).max()), "largest move of a posterior mean, in sds"


def _pole(post: Posterior) -> Mark:
    """A smooth posterior has as much mass very near a unit root as in the band just beyond. A pole has more."""
    A = post.dynamics.A
    distance = np.abs(np.linalg.eigvals(np.eye(A.shape[-1]) - A.sum(axis=1))).min(axis=1) * len(post.data) / 0.05
    excess = max(0.0, float(2 * np.mean(distance < 1) - np.mean(distance < 2)))
    return excess <= MAX_PILE, excess, "extra mass at the unit root"


def _target(model: Model, dynamics: Dynamics) -> tuple[Array, str]:
    if isinstance(model, ok.StableVARMA) and dynamics.tail_index is not None:
        return dynamics.tail_index, "α"
    if isinstance(model, ok.HorseshoeVAR):
        return (dynamics.impact[:, 0] ** 2).sum(axis=1), "the first variance"
    return persistence(dynamics.A), "persistence"


def covers(model: Model, truth: Dynamics, data: pd.DataFrame, seed: list[int], progress: Progress) -> Array:
    """Simulate a sample like ``data`` from ``truth``, and say whether the 90% interval holds the true value."""
    rng = np.random.default_rng(seed)
    sample = truth.simulate(data.to_numpy()[: truth.A.shape[1]], len(data), rng).set_axis(data.columns, axis=1)
    low, high = np.quantile(_target(model, model.sample(sample, 400, 100, 1, rng, progress).dynamics)[0], [0.05, 0.95])
    return np.array(low <= _target(model, truth)[0][0] <= high, dtype=float)


def _average(post: Posterior) -> Dynamics:
    """Return the law of motion at the posterior mean."""
    fields: dict[str, Any] = {
        k: v.mean(axis=0)[None] if isinstance(v, np.ndarray) else v for k, v in vars(post.dynamics).items()
    }
    impact = np.linalg.cholesky((post.dynamics.impact @ post.dynamics.impact.mT).mean(axis=0))
    fields["impact"] = impact[None]
    return Dynamics(**fields)


def report_card(
    model: Model, data: Any, prior: Any = None, samples: int = 200, seed: Seed = 0, progress: Progress = None
) -> ReportCard:
    """Test a model's prior, or ``prior`` in its place, on some data.

    - **units**, **origin**: rescale or shift the series. No posterior mean may move by more than 0.1 of its
      standard deviation, beyond Monte Carlo error.
    - **pole**: at most 2% of the posterior may pile up at a unit root.
    - **coverage**: in ``samples`` samples, simulated from the fit under the widest built-in prior, the 90% interval
      must hold the truth at least 80% of the time. It is for the sum of the first series' own lags, or alpha, or
      in a horseshoe VAR the first variance.
    - **forecasts**: over the second half of the data, the CRPS must not be worse than that built-in prior's by
      more than 2% and significantly at 5%.
    """
    if not isinstance(model, Model):
        raise InputError(f"The report card needs a model, such as ok.AR(), and then the data; got {model!r}.")
    model = model if prior is None else model.with_prior(prior)
    frame = check(data, lambda m: model.min_rows(m) + 20)
    rivals = {name: model.with_prior(each) for name, each in subject_of(model, frame).rivals.items()}
    samples, seed, m = integer("samples", samples, 20), int(generator(seed).integers(2**31)), frame.shape[1]
    with reporter(progress, "Report card") as report:
        post = model.sample(frame, seed=seed, progress=part(report, 0, 10))
        units = 100.0 ** (1 - 2 * (np.arange(m) % 2)) * (1 + np.arange(m))
        marks = {"units": _invariance(post, units, np.zeros(m), seed)}
        marks["origin"] = (None, np.nan, "without a constant, zero is special")
        if model.settings.get("trend") != "n":
            marks["origin"] = _invariance(post, np.ones(m), 20 * frame.std().to_numpy(), seed)
        marks["pole"] = _pole(post)

        widest = next(iter(rivals))
        truth = _average(rivals[widest].sample(frame, 500, seed=seed, progress=False))
        tasks = ((model, truth, frame, [seed, i]) for i in range(samples))
        share = float(np.mean(run_tasks(covers, tasks, samples, None, None, part(report, 1, 3), "")))
        marks["coverage"] = share >= MIN_COVERAGE, share, f"of 90% intervals for {_target(model, truth)[1]}"

        window = max(model.min_rows(m), len(frame) // 2)
        options: dict[str, Any] = {"step": -(-(len(frame) - window) // 100), "progress": part(report, 2, 3)}
        race = rolling_forecast({**rivals, "this prior": model}, frame, window, 400, 100, seed, **options)
    losses = [(race.scores[1][name]["crps"] / race.crps[widest]).mean(axis=1) for name in ("this prior", widest)]
    ratios = race.crps.rdiv(race.crps["this prior"], axis=0).mean()
    others = "".join(f"; {ratios[name]:.3f} to {name}" for name in list(rivals)[1:])
    worse = ratios[widest] > 1.02 and diebold_mariano(losses[0], losses[1]) < 0.05
    marks["forecasts"] = not worse, float(ratios[widest]), f"CRPS ratio to {widest}{others}"

    table = pd.DataFrame.from_dict(marks, orient="index", columns=["verdict", "value", "meaning"]).round(3)
    return ReportCard(table.assign(verdict=table["verdict"].map({True: "pass", False: "FAIL", None: "n/a"})), race)
