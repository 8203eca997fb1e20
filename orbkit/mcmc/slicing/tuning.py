"""Tuning the slice sampler. Approximations, widths and the schedule are all fixed before any draw is kept."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbkit.core.distributions import score_count
from orbkit.mcmc import memory
from orbkit.mcmc.slicing import schedule
from orbkit.mcmc.slicing.approximation import Approximator, ExactNormal
from orbkit.mcmc.slicing.blocks import Approximation, BlockAt, BlockNormal, Blocks
from orbkit.mcmc.slicing.moves import EllipticalSlice, HyperparameterSlice, Move, NonCentredSlice
from orbkit.mcmc.slicing.starts import allowed_position
from orbkit.mcmc.slicing.tables import SurrogateMove
from orbkit.mcmc.slicing.target import Point, Position, Target

#: The calls of a user's function that tuning and the sweeps of a default fit may share, and the number of those sweeps.
CALLS, SWEEPS = 76_000, 5000
#: The approximations are refitted this many times, each to a run under the last.
ROUNDS = 4
#: A block needs no approximation if a transition without one has this efficiency.
EFFICIENT = 0.4


def _by_key(moves: Sequence[Move]) -> dict[tuple[str, int], Move]:
    """Name each move by its line in the printed sweep, and by its place among the moves with that line."""
    lines = [repr(move) for move in moves]
    return {(line, lines[:n].count(line)): move for n, (line, move) in enumerate(zip(lines, moves, strict=True))}


class Tuning:
    """Chooses the moves for some blocks and factors. :meth:`run` leaves them in ``schedule``."""

    def __init__(self, model: Blocks, target: Target) -> None:
        self.model, self.target, self.rng = model, target, np.random.default_rng(0)
        self.exact: list[Approximation] = [ExactNormal(factor) for factor in target.factors if factor.normal]
        self.approximators: list[Approximator] = []
        self.blocks: list[BlockAt] = []
        self.moves: list[Move] = []  # all that were tried
        self.schedule: list[Move] = []
        self.recent: list[Position] = []  # the later positions of the last run
        self.memory = memory.current()

    def run(self) -> None:
        """Find a start, fit approximations where the plain moves are slow, and share out the calls."""
        model, target = self.model, self.target
        self._find_a_start()

        self.blocks = model.blocks(set().union(*self.recent[0].reads))
        ellipses = [EllipticalSlice(target, block, self.exact, essential=True) for block in self.blocks]
        dependent = self.blocks[0] if model.has_hyperparameters else None
        plain = [*ellipses, *(HyperparameterSlice(target, i, dependent) for i in range(len(target.score_names)))]
        if "slice sampler" in self.memory:
            self._restore(plain, *self.memory["slice sampler"])
            return
        self._adapt(plain + model.other_moves(target, [self.exact]), sweeps=40, transitions=3)

        self._choose_what_to_approximate([move.block for move in ellipses if move.efficiency < EFFICIENT])
        moves = plain + self._further_moves()
        if self.approximators:
            for number in range(1, ROUNDS + 1):
                for approximator in self.approximators:
                    self._refit(approximator, thorough=number == ROUNDS)
                    if approximator.wants_table and number in (1, ROUNDS):
                        self._tabulate(approximator)
                moves = plain + self._further_moves()
                self._adapt(moves, sweeps=16, transitions=2)
        self._fix_the_schedule(moves)
        fitted = [
            (target.factors.index(each.factor), each.coordinates, each.fitted, each.table)
            for each in self.approximators
        ]
        self.memory["slice sampler"] = (
            fitted,
            {key: (move.per_sweep, move.width) for key, move in _by_key(moves).items()},
        )

    def _restore(self, plain: list[Move], fitted: list[Any], shares: dict[Any, tuple[float, float]]) -> None:
        """Take the approximations and the schedule from an earlier fit. Only the widths adapt to these data."""
        for position, coordinates, normal, table in fitted:
            approximator = Approximator(self.model, self.target, self.target.factors[position], coordinates)
            approximator.fitted, approximator.table = normal, table
            self.approximators.append(approximator)
        self.moves = plain + self._further_moves()
        for key, move in _by_key(self.moves).items():  # These data may call for a move that the earlier ones did not.
            move.per_sweep, move.width = shares.get(key, (schedule.PORTION, move.width))
        self.schedule = [move for move in self.moves if move.per_sweep]
        self._adapt(self.schedule, sweeps=10, transitions=1)
        for move in self.moves:
            move.adapting = False

    def _find_a_start(self) -> None:
        """Run without the user's functions, and search from there for a point that all of them allow."""
        normal = Target([factor for factor in self.target.factors if factor.normal], self.target.hyperpriors)
        self.recent = [normal.at(self.model.start, np.zeros(score_count(normal.hyperpriors)))]
        for _ in range(2):
            moves = [EllipticalSlice(normal, block, self.exact) for block in self.model.blocks(set())]
            self._adapt(moves, sweeps=20, transitions=1)
        self.recent = [allowed_position(self.model, self.target, self.recent, self.rng)]

    def _adapt(self, moves: Sequence[Move], sweeps: int, transitions: int) -> None:
        """Run on while the widths adapt, and keep the second half of the positions."""
        position, visited = self.recent[-1], []
        for _ in range(sweeps):
            for move in moves:
                position = move.advanced(position, transitions, self.rng)
                visited.append(position)
            self.target.report_tuning()
        self.recent = visited[len(visited) // 2 :]
        self.model.recentre([each.point for each in self.recent])

    def _choose_what_to_approximate(self, slow: Sequence[BlockAt]) -> None:
        """Approximate each factor that slows a block, or whose hyperparameter needs a non-centred move."""
        position = self.recent[-1]
        for factor, read in zip(self.target.factors, position.reads, strict=True):
            candidates = [*slow, self.blocks[0]] if factor.hyperparameter_names else slow
            affected = [block for each in candidates if not (block := each(position)).changes.isdisjoint(read)]
            for name in factor.coordinates:
                if not factor.normal and any(name in block.coordinates for block in affected):
                    approximator = Approximator(self.model, self.target, factor, name)
                    self.approximators.append(approximator)
                    spread = np.std([point[name].ravel() for point in self._points_around(name, 30)], axis=0)
                    approximator.find_interactions(position, 4 * spread)

    def _refit(self, approximator: Approximator, thorough: bool) -> None:
        if fitted := approximator.fitted:
            is_exact = fitted.explained > 0.999 and not approximator.factor.hyperparameter_names
            is_costly = approximator.points_needed * len(approximator.interactions) > 15_000
            if is_exact or is_costly and not thorough:
                return
        count = approximator.points_needed + (60 if thorough and not approximator.table else 0)
        scores = np.mean([each.scores for each in self.recent], axis=0)
        approximator.fit(self._points_around(approximator.coordinates, count), scores, self.rng)

    def _tabulate(self, approximator: Approximator) -> None:
        name, position = approximator.coordinates, self.recent[-1]
        block = self._block_that_spans(name)
        if not block:
            return
        normal = BlockNormal(block(position), self.exact, position)
        if normal.lower is None:
            return
        noises = (normal.noise(standard) for standard in self.rng.standard_normal((20, len(normal.mean))))
        without_factor = np.std([normal.block.to_point(normal.block.x + each)[name].ravel() for each in noises], axis=0)
        with_factor = np.std([each.point[name].ravel() for each in self.recent], axis=0)
        approximator.tabulate(self.recent, with_factor + without_factor / 30, 10 * (with_factor + without_factor))

    def _blocks_with(self, name: str) -> list[BlockAt]:
        return [block for block in self.blocks if name in block(self.recent[-1]).coordinates]

    def _block_that_spans(self, name: str) -> BlockAt | None:
        """Return a block that can move each entry of a parameter."""
        position = self.recent[-1]
        for block in self._blocks_with(name):
            if len(block(position).x) >= position.point[name].size:
                return block
        return None

    def _points_around(self, name: str, count: int) -> list[Point]:
        """Return points around the last run. Fresh noise spreads them in every direction, even if that run stuck."""
        blocks, points = self._blocks_with(name), []
        middle = np.mean([each.point[name].ravel() for each in self.recent], axis=0)
        for n in range(count):
            position = self.recent[self.rng.integers(len(self.recent))]
            normal = BlockNormal(blocks[n % len(blocks)](position), self._variants()[-1], position)
            noise = 0 if normal.lower is None else normal.noise(self.rng.standard_normal(len(normal.mean)))
            point = normal.block.to_point(normal.block.x + noise)
            values = middle + (point[name].ravel() - middle) / math.sqrt(2)
            points.append(self.model.with_values(point, name, values))
        return points

    def _variants(self) -> list[list[Approximation]]:
        """Return the sets of approximations to try, the fullest last. One that fits a rough function may do harm."""
        fitted = [each.fitted for each in self.approximators if each.fitted]
        smooth = [each for each in fitted if each.explained > 0.9]
        rough = [each for each in fitted if each.explained <= 0.9]
        variants = []
        if smooth and rough:
            variants.append(smooth)
        if any(each.growth.any() for each in rough):
            variants.append(smooth + [each.varied(strength=0.5, response=2) for each in rough])
        if rough:
            variants.append(smooth + [each.varied(strength=0.5, response=1) for each in rough])
        variants.append(fitted)
        return [[*self.exact, *variant] for variant in variants]

    def _further_moves(self) -> list[Move]:
        """Return the moves that use the approximations and tables."""
        target, variants = self.target, self._variants()
        moves: list[Move] = []
        approximated = {each.coordinates for each in self.approximators if each.fitted}
        for block in self.blocks:
            if approximated and not approximated.isdisjoint(block(self.recent[-1]).coordinates):
                moves += [EllipticalSlice(target, block, variant) for variant in variants]
        for approximator in self.approximators:
            if approximator.table and (spanning := self._block_that_spans(approximator.coordinates)):
                others = [each for each in variants[-1] if each is not approximator.fitted]
                own = [approximator.fitted] if approximator.fitted else []
                moves.append(SurrogateMove(target, spanning, others, approximator.table, own))
        for index in range(len(target.score_names)):
            moves += [NonCentredSlice(target, self.blocks[0], variant, index) for variant in variants]
        return moves + self.model.other_moves(target, [self.exact, *variants] if self.approximators else variants)

    def _fix_the_schedule(self, moves: list[Move]) -> None:
        """Measure what each move achieves and costs, and give it its number of transitions in a sweep."""
        visited, calls = [self.recent[-1]], np.zeros(len(moves))
        made_by: list[int] = []
        for _ in range(60):
            for k, move in enumerate(moves):
                before = self.target.calls
                found = list(move.transitions(visited[-1], 3 if move.efficiency < EFFICIENT else 1, self.rng))
                visited += found
                made_by += [k] * len(found)
                calls[k] += self.target.calls - before
            self.target.report_tuning()
        monitored = np.array([[*self.model.monitored(each.point), *each.scores, each.total] for each in visited])
        jumps = schedule.squared_jumps(monitored, np.array(made_by), len(moves))
        calls /= np.bincount(made_by, minlength=len(moves)).clip(1)
        counts = schedule.transitions_per_sweep(moves, jumps, calls, max((CALLS - self.target.calls) / SWEEPS, 10))
        for move, count in zip(moves, counts, strict=True):
            move.adapting, move.per_sweep = False, float(count)
        self.moves, self.recent = moves, visited[len(visited) // 2 :]
        self.schedule = [move for move in moves if move.per_sweep]
