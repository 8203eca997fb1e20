"""A sampler with a scale for each date. Given the scales, it divides each row by sqrt(s) and makes a normal sweep."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Set
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import is_distribution
from orbkit.core.progress import checkpoint
from orbkit.data import design
from orbkit.mcmc.chains import PATHS, Chain, Draws
from orbkit.mcmc.slicing import Blocks, Point, Position, Walk
from orbkit.shocks import kernels
from orbkit.shocks.degrees import GRID
from orbkit.shocks.kinds import LAST, PERSISTENCE, SD, ScaleModel

#: The sweeps in which a chain adapts its proposals, before any draw counts.
WARM_UP = 120


class Steps(ABC):
    """One chain of a model with normal shocks, which may be given other rows before each sweep."""

    #: The data: [deterministic terms, other regressors, outcomes].
    rows: Array
    #: How many of the first columns have a flat prior, and are integrated out of :meth:`sweep`.
    flat = 0
    #: What the outcomes in the rows were divided by.
    units: Any = 1.0

    def is_ready(self) -> bool:
        """Do a piece of any preparation, and say whether none is left."""
        return True

    @abstractmethod
    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        """Make a sweep on rows with this triangular factor, which were divided by about ``level``.

        Return the coefficients on the columns after the ``flat`` ones, and a W with W'W = Sigma^-1.
        """

    @abstractmethod
    def prior_on_size(self) -> tuple[float, float]:
        """Return (count, squares): in Sigma exp(c), c has the log prior density -count c / 2 - squares exp(-c) / 2."""

    @abstractmethod
    def stretch(self, c: float) -> bool:
        """Multiply Sigma by exp(c), unless what :meth:`prior_on_size` leaves out refuses, as Metropolis would."""

    @abstractmethod
    def record(self) -> Any:
        """Return the present position."""

    @abstractmethod
    def named(self, records: Sequence[Any], flat: Array) -> Draws:
        """Return positions as draws, given the coefficients on the ``flat`` columns, (draw, column, m)."""


class ScalableBlocks(Blocks):
    """Blocks for the general sampler that may be given other rows. A point holds T, with T'T = Sigma^-1."""

    #: As in :class:`Steps`.
    rows: Array

    @abstractmethod
    def plain_steps(self, rng: Generator) -> Steps:
        """Start a chain on the same rows, without the user's functions."""

    @abstractmethod
    def use(self, factor: Array, level: float) -> None:
        """From now on, take the rows with this triangular factor, which were divided by about ``level``."""

    @abstractmethod
    def regression(self, point: Point) -> Array:
        """Return the coefficients on all regressors in the rows."""

    @abstractmethod
    def prior_on_size(self, position: Position) -> tuple[float, float]:
        """As in :class:`Steps`."""

    @abstractmethod
    def stretched(self, point: Point, c: float) -> tuple[Point, Set[str], float]:
        """Return the point with Sigma exp(c), what has changed, and the log gain beyond :meth:`prior_on_size`."""


class ScaledChain:
    """The scales of one chain. ``extra`` holds the exogenous terms, whose prior is flat."""

    def __init__(self, steps: Steps, extra: Array, law: ScaleModel, m: int, rng: Generator) -> None:
        self.steps, self.law, self.rng, self.terms = steps, law, rng, extra.shape[1]
        self.rows, count = np.ascontiguousarray(np.column_stack([extra, steps.rows])), len(extra)
        self.prior = kernels.Prior(m, *law.degrees(m), law.tables, law.moves)
        self.position = int(np.argmax(np.isfinite(self.prior.log_prior)))  # of df
        self.sizes = 1 + 2 / self.prior.dfs  # about the ratio of the errors' spread to Sigma
        widths = np.array([0.5 * is_distribution(law.settings.get(name)) for name in (PERSISTENCE, SD)])
        reference = np.array([np.zeros(count), np.ones(count)])
        self.state = kernels.State(np.ones(count), np.zeros(count), np.zeros(2), widths, reference)
        self.warm = False

    @property
    def scales(self) -> Array:
        """s, date by date."""
        return self.state.mixing * np.exp(self.state.h) if self.law.moves else self.state.mixing.copy()

    def weighted(self) -> tuple[Array, float]:
        """Return the factor of the rows over sqrt(s), and the typical sqrt(s)."""
        level = math.sqrt(math.exp(self.state.h.mean()) * self.sizes[self.position])
        return design.compress(self.rows / np.sqrt(self.scales)[:, None]), level

    def sweep(self, rate: float = 0.0) -> tuple[Array, float, float]:
        """Make one sweep. Return the coefficients whose prior is flat, phi and sigma."""
        steps, prior, state, rng = self.steps, self.prior, self.state, self.rng
        factor, level = self.weighted()
        coefficients, W = steps.sweep(factor[self.terms :, self.terms :], level)
        flat, q = kernels.squared_errors(self.rows, factor[: self.terms + steps.flat].copy(), coefficients, W, rng)
        if rate == 1 and self.law.moves:
            self._start_near(q)
        if self.law.learns_df:
            # Heavier tails go with a smaller Sigma, so df mostly has Sigma in tow. Not always: a belief may pin it.
            sizes = self.sizes if rng.random() < 0.8 else np.ones(len(self.sizes))
            drawn = kernels.draw_df(prior, state, q, self.position, sizes, *steps.prior_on_size(), rng)
            size = sizes[self.position] / sizes[drawn]
            if size == 1 or steps.stretch(math.log(size)):
                self.position, q = drawn, q / size
        size_prior = steps.prior_on_size() if self.law.moves else (0.0, 0.0)
        phi, sd, c = kernels.draw_scales(prior, state, q, prior.dfs[self.position], *size_prior, rate, rng)
        if c and steps.stretch(c):
            state.h[:] -= c
        return flat, phi, sd

    def _start_near(self, q: Array) -> None:
        """Put h and its reference at the log of a moving average of q."""
        smooth = np.convolve(np.pad(q, 2, "edge"), [0.1, 0.2, 0.4, 0.2, 0.1], "valid") + np.median(q) / 2 + 1e-300
        self.state.h[:] = np.log(smooth / np.median(smooth))
        self.state.reference[:] = self.state.h, np.exp(-self.state.h)

    def warm_up(self) -> None:
        """Adapt the proposals, at a falling rate."""
        for sweep in range(WARM_UP):
            checkpoint()
            self.sweep(3 / (3 + sweep))
        self.warm = True

    def __call__(self, count: int) -> Draws:
        if not self.steps.is_ready():
            return {}
        with np.errstate(all="ignore"):  # What is not finite is reported with the draws.
            if not self.warm:
                self.warm_up()
            records, flats, numbers, paths = [], [], [], []
            for _ in range(count):
                flat, phi, sd = self.sweep()
                df = GRID[self.position] if self.law.learns_df else self.prior.dfs[0]
                records.append(self.steps.record())
                flats.append(flat)
                numbers.append((df, phi, sd, self.state.h[-1] / 2))
                paths.append(self.scales)
            flat, own = np.array(flats), dict(zip(["df", PERSISTENCE, SD, LAST], np.transpose(numbers), strict=True))
            own[LAST] = np.exp(own[LAST])
            draws = self.steps.named(records, flat[:, :, self.terms :].mT)
        if self.terms:
            draws["exog"] = flat[:, :, : self.terms] * np.reshape(self.steps.units, (-1, 1))
        return draws | {name: own[name] for name in self.law.names} | {f"_{PATHS}": np.array(paths)}


class Scaled:
    """Starts the chains of a sampler whose shocks have scales. ``inner`` is a walk, or starts :class:`Steps`."""

    def __init__(self, inner: Walk | Callable[[Generator], Steps], extra: Array, law: ScaleModel, m: int) -> None:
        self.inner, self.extra, self.law, self.m = inner, extra, law, m
        self._turn, self._piloted = threading.Lock(), False

    def __call__(self, rng: Generator) -> Chain:
        own, of_scales = rng.spawn(2)
        steps = self._walk_steps(self.inner, own) if isinstance(self.inner, Walk) else self.inner(own)
        chain = ScaledChain(steps, self.extra, self.law, self.m, of_scales)
        return self.law.df_function.with_settings(chain, "df", int, rng) if self.law.df_function else chain

    def _walk_steps(self, walk: Walk, rng: Generator) -> Steps:
        """A walk tunes itself on one set of scales, from a short run without the user's functions."""
        model = cast(ScalableBlocks, walk.model)
        with self._turn, np.errstate(all="ignore"):
            if not self._piloted:
                seeded = np.random.default_rng(0)
                pilot = ScaledChain(model.plain_steps(seeded), self.extra, self.law, self.m, seeded)
                pilot.warm_up()
                factor, level = pilot.weighted()
                model.use(factor[pilot.terms :, pilot.terms :], level)
                self._piloted = True
        return WalkSteps(walk, rng)


class WalkSteps(Steps):
    """A chain of the general sampler. Its chains share one model, so each holds the lock while it uses that."""

    def __init__(self, walk: Walk, rng: Generator) -> None:
        self.model = cast(ScalableBlocks, walk.model)
        self.walk, self.rng, self.rows = walk, rng, self.model.rows
        self.position: Any = None

    def is_ready(self) -> bool:
        if self.position is None:
            self.position = self.walk.first_position(self.rng)
        return self.position is not None

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        with self.walk.turn:
            self.model.use(factor, level)
            self.position = self.walk.sweep(self.position, self.rng)
        return self.model.regression(self.position.point), np.ascontiguousarray(self.position.point["T"])

    def prior_on_size(self) -> tuple[float, float]:
        return self.model.prior_on_size(self.position)

    def stretch(self, c: float) -> bool:
        point, changes, gain = self.model.stretched(self.position.point, c)
        with self.walk.turn:
            there = self.walk.target.moved(self.position, point, changes)
        accepted = gain + there.total - self.position.total > -self.rng.standard_exponential()
        self.position = there if accepted else self.position
        return bool(accepted)

    def record(self) -> Position:
        return self.position

    def named(self, records: Sequence[Position], flat: Array) -> Draws:
        return self.walk.named(records)
