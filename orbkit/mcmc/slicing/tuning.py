"""Tuning the sampler, and then running it. Guides, widths and the schedule are frozen before any draw is kept."""

import math
import threading
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from orbkit.core.distributions import Hyperpriors, score_count
from orbkit.mcmc.chains import Chain, Draws, note_preparation
from orbkit.mcmc.slicing import schedule
from orbkit.mcmc.slicing.approximation import Exact, Fitter
from orbkit.mcmc.slicing.blocks import BlockAt, Blocks, Guide, Guided
from orbkit.mcmc.slicing.moves import Carry, Ellipse, Move, Setting
from orbkit.mcmc.slicing.starts import allowed_position
from orbkit.mcmc.slicing.tables import Tabled
from orbkit.mcmc.slicing.target import Factor, Point, Position, Target

#: The calls of a user's function that tuning and the sweeps of a default fit may share, and the number of those sweeps.
CALLS, SWEEPS = 76_000, 5000
#: Guides are refitted this many times, each to a run under the last.
ROUNDS = 4
#: A block needs no guide if a step without one makes this share of the way to a fresh draw.
FREE_ENOUGH = 0.4


class Walk:
    """Starts chains for some blocks and factors. They share one tuning, which has a seed of its own."""

    def __init__(self, model: Blocks, factors: Sequence[Factor], hyperpriors: Hyperpriors) -> None:
        self.model, self.target = model, Target(factors, hyperpriors)
        self.exact: list[Guide] = [Exact(factor) for factor in factors if factor.normal]
        self.fitters: list[Fitter] = []
        self.moves: Sequence[Move] = ()  # all that were tried
        self.schedule: list[tuple[Move, float]] = []
        self.recent: list[Position] = []
        self._rng, self._tuning = np.random.default_rng(0), self._tune()
        self.turn = threading.Lock()  # The work is Python's, so threads would only be in each other's way.

    def __call__(self, rng: Generator) -> Chain:
        position: Position | None = None

        def advance(count: int) -> Draws:
            nonlocal position
            if not (position := position or self.first_position(rng)):
                return {}
            with self.turn, np.errstate(all="ignore"):
                return self.named([position := self.sweep(position, rng) for _ in range(count)])

        return advance

    def first_position(self, rng: Generator) -> Position | None:
        """Return a start for a chain or, while there is none yet, do a piece of the tuning."""
        with self.turn, np.errstate(all="ignore"):
            if self.schedule:
                return self.recent[rng.integers(len(self.recent))]
            next(self._tuning, None)
            sweeps = min(self.target.calls / 20, 500)  # Progress counts the tuning as up to this many sweeps.
            note_preparation(sweeps, sweeps)
        return None

    def named(self, drawn: Sequence[Position]) -> Draws:
        """Return positions as draws."""
        draws = self.model.named([each.point for each in drawn])
        draws |= {name: np.array([each.settings[name] for each in drawn]) for name in self.target.hyperpriors}
        beliefs = [not (factor.argument or factor.label) for factor in self.target.factors]
        if any(beliefs):  # Reweighting needs these, and a saved file holds no function.
            draws["_log_beliefs"] = np.array([each.logs for each in drawn]) @ beliefs
        return draws

    def sweep(self, position: Position, rng: Generator) -> Position:
        """Make the scheduled moves. The caller holds the lock ``turn``."""
        for move, steps in self.schedule:
            if count := int(steps + rng.random()):
                *_, position = position, *move.steps(position, count, rng)
        return position

    def _tune(self) -> Iterator[None]:
        model, target = self.model, self.target
        free = Target([factor for factor in target.factors if factor.normal], target.hyperpriors)
        self.recent = [free.at(model.start, np.zeros(score_count(target.hyperpriors)))]
        for _ in range(2):
            yield from self._run([Ellipse(free, block, self.exact) for block in model.blocks(set())], 20, 1)
        self.recent = [(yield from allowed_position(model, target, self.recent, self._rng))]

        blocks = model.blocks(set().union(*self.recent[0].reads))
        ellipses = [Ellipse(target, block, self.exact, essential=True) for block in blocks]
        of_settings = blocks[0] if model.learns else None
        plain = [*ellipses, *(Setting(target, index, of_settings) for index in range(len(target.score_names)))]
        moves = plain + model.other_moves(target, [self.exact])
        yield from self._run(moves, 40, 3)

        stuck = [move.block for move in ellipses if move.progress < FREE_ENOUGH]
        yield from self._choose_guides(blocks, stuck)
        moves = plain + self._guided_moves(blocks)
        for later in reversed(range(ROUNDS) if self.fitters else ()):
            for fitter in self.fitters:
                yield from self._refit(fitter, blocks, thorough=not later)
                if fitter.wants_table and later in (0, ROUNDS - 1):
                    yield from self._tabulate(fitter, blocks)
            moves = plain + self._guided_moves(blocks)
            yield from self._run(moves, 16, 2)
        yield from self._plan(moves)

    def _run(self, moves: Sequence[Move], sweeps: int, steps: int) -> Iterator[None]:
        """Run on with the widths adapting, and keep the second half of the positions."""
        position, found = self.recent[-1], []
        for _ in range(sweeps):
            for move in moves:
                *_, position = position, *move.steps(position, steps, self._rng)
                found.append(position)
            yield
        self.recent = found[len(found) // 2 :]
        self.model.recentre([each.point for each in self.recent])

    def _choose_guides(self, blocks: Sequence[BlockAt], stuck: Sequence[BlockAt]) -> Iterator[None]:
        """Give a guide to each factor that holds a block back, or that has a setting to carry the coefficients with."""
        position = self.recent[-1]
        for factor, read in zip(self.target.factors, position.reads, strict=True):
            wanting = [block(position) for block in (*stuck, *blocks[: bool(factor.learnt)])]
            for chart in () if factor.normal else factor.charts:
                if any(chart in block.charts and not block.changes.isdisjoint(read) for block in wanting):
                    self.fitters.append(fitter := Fitter(self.model, self.target, factor, chart))
                    spread = np.std([point[chart].ravel() for point in self._around(chart, blocks, 30)], axis=0)
                    yield from fitter.find_ties(position, 4 * spread)

    def _refit(self, fitter: Fitter, blocks: Sequence[BlockAt], thorough: bool) -> Iterator[None]:
        costly = fitter.points_needed * len(fitter.ties) > 15_000
        if fitter.guide and (fitter.guide.explained > 0.999 and not fitter.factor.learnt or costly and not thorough):
            return
        count = fitter.points_needed + (60 if thorough and not fitter.table else 0)
        scores = np.mean([each.scores for each in self.recent], axis=0)
        yield from fitter.fit(self._around(fitter.chart, blocks, count), scores, self._rng)

    def _tabulate(self, fitter: Fitter, blocks: Sequence[BlockAt]) -> Iterator[None]:
        if not (block := _spanning(fitter.chart, blocks, self.recent[-1])):
            return
        law, values = Guided(block(self.recent[-1]), self.exact, self.recent[-1]), []
        for standard in self._rng.standard_normal((20, len(law.centre))) if law.lower is not None else ():
            values.append(law.block.put(law.block.x + law.spread(standard))[fitter.chart].ravel())
        if values:
            free = np.std(values, axis=0)  # without the factor
            seen = np.std([each.point[fitter.chart].ravel() for each in self.recent], axis=0)
            yield from fitter.tabulate(self.recent, seen + free / 30, 10 * (seen + free))

    def _around(self, chart: str, blocks: Sequence[BlockAt], count: int) -> list[Point]:
        """Return points around the last run. Fresh noise spreads them in every direction, even if that run stuck."""
        charted = [block for block in blocks if chart in block(self.recent[-1]).charts]
        middle, points = np.mean([each.point[chart].ravel() for each in self.recent], axis=0), []
        for n in range(count):
            position = self.recent[self._rng.integers(len(self.recent))]
            law = Guided(charted[n % len(charted)](position), self._variants()[-1], position)
            noise = 0 if law.lower is None else law.spread(self._rng.standard_normal(len(law.centre)))
            point = law.block.put(law.block.x + noise)
            drawn = middle + (point[chart].ravel() - middle) / math.sqrt(2)
            points.append(self.model.with_chart(point, chart, drawn))
        return points

    def _variants(self) -> list[list[Guide]]:
        """Return the sets of guides to try. One that is too strong, or fitted to a rough function, does harm."""
        guides = [fitter.guide for fitter in self.fitters if fitter.guide]
        smooth = [guide for guide in guides if guide.explained > 0.9]
        rough = [guide for guide in guides if guide.explained <= 0.9]
        variants = [smooth] * bool(smooth and rough)
        for response in (2, 1) if any(guide.growth.any() for guide in rough) else (1,):
            variants += [smooth + [guide.varied(0.5, response) for guide in rough]] * bool(rough)
        return [[*self.exact, *variant] for variant in (*variants, guides)]

    def _guided_moves(self, blocks: Sequence[BlockAt]) -> list[Move]:
        target, variants, moves = self.target, self._variants(), list[Move]()
        for each in blocks:
            if any(fitter.guide and fitter.chart in each(self.recent[-1]).charts for fitter in self.fitters):
                moves += [Ellipse(target, each, guides) for guides in variants]
        for fitter in self.fitters:
            if fitter.table and (block := _spanning(fitter.chart, blocks, self.recent[-1])):
                others = [guide for guide in variants[-1] if guide is not fitter.guide]
                moves.append(Tabled(target, block, others, fitter.table, [fitter.guide] if fitter.guide else []))
        for index in range(len(target.score_names)):
            moves += [Carry(target, blocks[0], guides, index) for guides in variants]
        return moves + self.model.other_moves(target, [self.exact, *variants] if self.fitters else variants)

    def _plan(self, moves: Sequence[Move]) -> Iterator[None]:
        """Measure what each move achieves and costs, and fix the schedule."""
        visited, made_by, calls = [self.recent[-1]], list[int](), np.zeros(len(moves))
        for _ in range(60):
            for k, move in enumerate(moves):
                before = self.target.calls
                found = list(move.steps(visited[-1], 3 if move.progress < FREE_ENOUGH else 1, self._rng))
                visited, made_by = visited + found, made_by + [k] * len(found)
                calls[k] += self.target.calls - before
            yield
        features = np.array([[*self.model.features(each.point), *each.scores, each.total] for each in visited])
        reach = schedule.reaches(features, np.array(made_by), len(moves))
        calls /= np.bincount(made_by, minlength=len(moves)).clip(1)
        steps = schedule.steps_per_sweep(moves, reach, calls, max((CALLS - self.target.calls) / SWEEPS, 10))
        for move in moves:
            move.tuning = False
        self.moves, self.recent = moves, visited[len(visited) // 2 :]
        self.schedule = [(move, float(count)) for move, count in zip(moves, steps, strict=True) if count]


def _spanning(chart: str, blocks: Sequence[BlockAt], position: Position) -> BlockAt | None:
    """Return a block that can move each entry of a chart."""
    found = (block for block in blocks if chart in block(position).charts)
    return next((block for block in found if len(block(position).x) >= position.point[chart].size), None)
