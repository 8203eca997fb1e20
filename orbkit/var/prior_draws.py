"""Drawing an autoregression's parameters from their prior alone.

Most priors have independent draws. Beliefs and constraints weight those, if they leave enough of them. Otherwise the
general sampler runs on no rows.
"""

import dataclasses
from collections.abc import Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import hyperparameters_at, score_count
from orbkit.core.progress import Progress, reporter
from orbkit.mcmc.driver import Driver, run_chains
from orbkit.mcmc.slicing import Block, BlockAt, Factor, Point, Position, SliceSampler
from orbkit.mcmc.steps import Draws, count_of
from orbkit.posterior.dynamics import gap, side_by_side
from orbkit.var import improper
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.gibbs import GibbsStep
from orbkit.var.hierarchical import standardising
from orbkit.var.moves import RotationMetropolis, RotationSlice
from orbkit.var.parameters import Setup, impact_of, invariants_of
from orbkit.var.priors import VarPrior

#: If only a function or beliefs bound the coefficients, each also gets a normal prior with this standard deviation, in
#: units of the shocks. A proper prior hardly feels it, and an improper one shows itself by filling it.
WIDE = 10.0
BURN = 150
#: Weighting may use this many candidates for each draw that is asked for, and this many in all.
CANDIDATES, MOST_CANDIDATES = 60, 120_000


class PriorSample(NamedTuple):
    """Draws by name, each (draw, ...), and the values of the parts that were ``held``."""

    draws: Draws
    held: Draws
    sampler: str  # the method in words, or "" if the draws are independent


def draw(
    prior: VarPrior, setup: Setup, count: int, rng: Generator, progress: Progress, held: Draws | None = None
) -> PriorSample:
    """Draw from the prior. By default the improper parts are ``held``. A joins them if its draws fill ``WIDE``."""
    if held is None:
        held = improper.held_parts(prior, setup)
    setup = dataclasses.replace(setup, beliefs=improper.varying_beliefs(setup, list(held)))
    if "A" in held:
        prior, setup = _flat_like(prior), dataclasses.replace(setup, stationary=False)
    is_plain = not prior.restrictions(setup)
    if (found := prior.draw_prior(setup, held, count if is_plain else 1, rng)) is not None:
        if is_plain:
            return PriorSample(_with_hyperparameters(found, setup, rng), held, "")
        if weighted := _resampled(prior, setup, held, count, rng, progress):
            return weighted

    step = _slice_sampler(prior, setup, held)
    with reporter(progress, "Sampling the prior") as report:
        found = run_chains(Driver([step], setup.data.to_numpy()), count, BURN, 1, rng, report)
    draws = {name: values[0] for name, values in found.items() if not name.startswith("_")}
    draws |= {name: np.repeat(value[None], count, axis=0) for name, value in held.items() if name in draws}
    if "A" not in held and _needs_envelope(prior):
        free_of_units = invariants_of(draws) if prior.is_orbital else draws["A"] * _units(setup)
        if np.median(np.abs(free_of_units), axis=0).max() > WIDE / 4:
            held = held | {"A": improper.reference_values(setup)["A"]}
            return PriorSample(draws | {"A": np.repeat(held["A"][None], count, axis=0)}, held, repr(step))
    return PriorSample(draws, held, repr(step))


def _with_hyperparameters(draws: Draws, setup: Setup, rng: Generator) -> Draws:
    """Add draws of the beliefs' hyperparameters, from their hyperpriors."""
    hyperpriors = {name: each for name, each in setup.hyperpriors.items() if each.of_belief}
    return draws | hyperparameters_at(hyperpriors, rng.standard_normal((count_of(draws), score_count(hyperpriors))))


def _resampled(
    prior: VarPrior, setup: Setup, held: Draws, count: int, rng: Generator, progress: Progress
) -> PriorSample | None:
    """Weight independent draws by the beliefs and constraints, and resample them; None if too few would survive."""
    size = setup.lags * setup.data.shape[1] ** 2
    most = max(min(CANDIDATES * max(count, 500), MOST_CANDIDATES, 5_000_000 // size), 1000)
    factors, names = prior.restrictions(setup), [name for name, each in setup.hyperpriors.items() if each.of_belief]
    batches: list[Draws] = []
    logs: list[float] = []
    wanted = min(2000, most)
    with reporter(progress, "Sampling the prior") as report, np.errstate(all="ignore"):
        while len(logs) < wanted:
            batch: Any = prior.draw_prior(setup, held, min(2000, wanted - len(logs)), rng)
            batches.append(batch := _with_hyperparameters(batch, setup, rng))
            readable = batch | {"impact": impact_of(batch)}
            logs += [_log_weight(factors, _OneDraw(readable, n), names) for n in range(count_of(batch))]
            weights = np.exp(np.array(logs) - max(logs)) if max(logs) > -np.inf else np.zeros(1)
            ess = weights.sum() ** 2 / (weights @ weights) if weights.any() else 0.0
            if ess < 5 or ess / len(logs) * most < count / 3:
                return None
            wanted = min(max(wanted, int(3 * count * len(logs) / ess)), most) if ess < 3 * count else 0
            report(len(logs) / most)
    kept = rng.permutation(np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count * weights.sum()))
    draws = {name: np.concatenate([each[name] for each in batches])[kept.clip(max=len(logs) - 1)] for name in batch}
    method = f"Resampling {len(logs):,} independent draws, whose weights have an effective sample size of {ess:,.0f}."
    return PriorSample(draws, held, method)


@dataclasses.dataclass
class _OneDraw:
    draws: Draws
    position: int

    def __getitem__(self, name: Any) -> Any:
        return self.draws[name][self.position]


def _log_weight(factors: Sequence[Factor], draw: Any, hyperparameter_names: Sequence[str]) -> float:
    hyperparameters, total = {name: draw[name] for name in hyperparameter_names}, 0.0
    for factor in factors:
        if total > -np.inf:
            total += factor(draw, hyperparameters)[0]
    return total


def _flat_like(prior: VarPrior) -> VarPrior:
    flat = VarPrior()
    flat.is_orbital = prior.is_orbital
    return flat


def _needs_envelope(prior: VarPrior) -> bool:
    return prior.is_flat or prior.function is not None


def _units(setup: Setup) -> Array:
    return standardising(setup.data, setup.lags, setup.terms, setup.exog)


def _slice_sampler(prior: VarPrior, setup: Setup, held: Draws) -> SliceSampler:
    """Return the general sampler on no rows. The anchor is the likelihood of the first rows, so it goes too."""
    factors, hyperpriors = prior.factors(setup), prior.sliced_hyperpriors(setup)
    if "A" not in held and _needs_envelope(prior):
        factors.insert(0, _envelope(prior, setup))
    empty = dataclasses.replace(setup, anchor_weight=0.0, anchor_rows=0, exog=setup.exog[:, :0])
    if not prior.covers_sigma:
        empty, further = _with_proper_blocks(prior, empty, held)
        factors += further
    gibbs = GibbsStep(empty, VarPrior().normal_part(empty))
    gibbs.factor, gibbs.count = np.zeros_like(gibbs.factor), 0
    gibbs.problem = gibbs.problem._replace(collapse_location=False)
    blocks: Any = PriorBlocks(prior.blocks(setup, gibbs), improper.reference_values(setup) | held, held.keys())
    return SliceSampler(blocks, factors, hyperpriors, pilot=gibbs)


def _envelope(prior: VarPrior, setup: Setup) -> Factor:
    m = setup.data.shape[1]
    precision = np.broadcast_to((1.0 if prior.is_orbital else _units(setup) ** 2) / WIDE**2, (setup.lags, m, m))
    normal = side_by_side(precision).ravel(), np.zeros(precision.size)
    argument, coordinates = ("t", "invariant") if prior.is_orbital else ("A", "B")
    return Factor(
        lambda x: -float((precision * x**2).sum()) / 2, argument, (), [coordinates], lambda _: normal, "a wide prior"
    )


def _with_proper_blocks(prior: VarPrior, setup: Setup, held: Draws) -> tuple[Setup, list[Factor]]:
    """Give the location and Sigma proper blocks where only beliefs bound them. The factors keep the prior as it was."""
    reference, proper = improper.reference_values(setup), prior.proper_parts(setup)
    variances, m = reference["Sigma"].diagonal(), setup.data.shape[1]
    centre, precision = (part.copy() for part in setup.location_prior)
    for row, name in enumerate(setup.location_names):
        if name in held:
            centre[row], precision[row] = held[name], 1e16 / variances
        elif name not in proper:
            centre[row], precision[row] = reference[name], 1e-8 / variances
    changes: dict[str, Any] = {"location_prior": (centre, precision), "has_mean": True}
    factors = []
    if not setup.has_mean and setup.terms and "mean" not in held:  # The flat prior is on the intercept.
        factors.append(Factor(lambda A: setup.terms * np.linalg.slogdet(gap(A))[1], "A", label="a Jacobian"))
    if "Sigma" not in held and "Sigma" not in proper:
        count, scatter = setup.imaginary_observations
        changes["imaginary_observations"] = count + m + 2, scatter + reference["Sigma"]

        def undone(T: Array) -> float:
            if T.diagonal().min() <= 0:
                return -np.inf
            return float((T**2 @ variances).sum() / 2 - (m + 2) * np.log(T.diagonal()).sum())

        factors.append(Factor(undone, "T", label="Sigma's improper prior"))
    return dataclasses.replace(setup, **changes), factors


class PriorBlocks:
    """An autoregression's blocks on no rows, less those of the ``held`` parts. All else is passed on to them."""

    def __init__(self, inner: AutoregressionBlocks, values: Draws, held: Set[str]) -> None:
        self.inner, self.held = inner, held
        m, location_names = inner.m, inner.setup.location_names
        T = np.linalg.inv(np.linalg.cholesky(values["Sigma"])) * np.tri(m)
        Q = np.linalg.inv(T @ values["impact"]) if "impact" in held else np.eye(m)
        location = np.array([values[name] - inner.origin * (name == "mean") for name in location_names]).reshape(-1, m)
        parts = {"B": side_by_side(values["A"]), "T": T, "Q": Q, "location": location}
        self.start = Point(inner.start.rules, {**inner.start, **parts})

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def blocks(self, read: Set[str]) -> list[BlockAt]:
        if self.inner.conjugate and self.held:
            return [BlockAt("A", self._without_intercept)]
        blocks = self.inner.blocks(read - {"t"} if "A" in self.held else read)
        return [block for block in blocks if not self._is_held(block.label)]

    def _is_held(self, label: str) -> bool:
        if label.startswith(("mean", "slope")):
            return all(name in self.held for name in self.inner.setup.location_names)
        return label.partition(",")[0] in self.held

    def _without_intercept(self, position: Position) -> Block:
        """The lag matrices under a conjugate prior, with the deterministic terms integrated out."""
        block = self.inner.given_location(position, whole=False)
        pivots = self.inner.conjugate.with_data(position.hyperparameters)[0].diagonal()[: self.inner.terms]  # type: ignore[union-attr]
        return block._replace(non_normal=None, constant=block.constant - self.inner.m * np.log(pivots).sum())

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        moves = self.inner.other_moves(target, variants)
        if "impact" not in self.held:
            return moves
        return [move for move in moves if not isinstance(move, RotationMetropolis | RotationSlice)]

    def perturbed(self, point: Point, rng: Generator) -> Point:
        if rng.random() < 0.2:
            return self.start
        moved = self.inner.perturbed(point, rng)
        return moved if all(np.allclose(moved[name], point[name], rtol=1e-9, atol=0) for name in self.held) else point
