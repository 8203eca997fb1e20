"""Running chains on threads, in pieces short enough to report progress and to stop."""

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.progress import PIECE_SECONDS, Report, cores, next_size, one_blas_thread
from orbkit.core.workers import Workers
from orbkit.errors import InputError

Draws = dict[str, Array]
#: Given n, a chain returns at most n draws, or {} while it prepares. They must not depend on how a run is cut up.
Chain = Callable[[int], Draws]
Sampler = Callable[[np.random.Generator], Chain]

#: The name of the scales by date, among what a sampler records. Only about ``KEPT_PATHS`` draws of them are kept.
PATHS, KEPT_PATHS = "scales", 500

_preparation: contextvars.ContextVar[list[float] | None] = contextvars.ContextVar("preparation", default=None)


def note_preparation(done: float, total: float) -> None:
    """Count work that all chains wait for towards the progress of their run. Both numbers are in sweeps."""
    if (counts := _preparation.get()) is not None:
        counts[:] = max(done, counts[0]), max(total, counts[1])


def path_stride(chains: int, draws: int) -> int:
    """Return n, where every nth draw keeps its path of scales."""
    return -(-chains * draws // KEPT_PATHS)


def run_chains(
    sampler: Sampler,
    draws: int,
    burn: int,
    chains: int,
    rng: np.random.Generator,
    report: Report,
    scaled: bool = False,
) -> Draws:
    """Return arrays of shape (chain, draw, ...). Each chain has its own stream of random numbers.

    If the model is ``scaled``, its record of the scales by date is thinned.
    """
    streams = [np.random.default_rng(s) for s in np.random.SeedSequence(rng.integers(2**63)).spawn(chains)]
    done, prepared, threads = [0] * chains, [0.0, 0.0], min(chains, cores())
    result: Draws = {}
    allocating = threading.Lock()

    def work(number: int, own_report: Report) -> None:
        _preparation.set(prepared)
        chain, size = sampler(streams[number]), 1
        while done[number] < burn + draws:
            own_report(done[number] / (burn + draws))
            position, started = done[number] - burn, time.perf_counter()
            piece = chain(min(size, -position if position < 0 else draws - position))
            if not piece:
                continue
            size = min(next_size(size, time.perf_counter() - started, PIECE_SECONDS), 5000)
            for name, values in piece.items():
                if not np.isfinite(values).all():
                    raise InputError(
                        f"The sampler drew a value of {name} that is not finite. The series may be nearly "
                        "collinear, explosive or of extreme size: rescale them, or use fewer lags or series."
                    )
                if position >= 0:
                    stride = path_stride(chains, draws) if scaled and name == f"_{PATHS}" else 1
                    with allocating:
                        if name not in result:
                            result[name] = np.empty((chains, -(-draws // stride), *values.shape[1:]))
                    kept, first = values[-position % stride :: stride], -(-position // stride)
                    result[name][number, first : first + len(kept)] = kept
            done[number] += len(values)

    with one_blas_thread(), Workers(threads) as workers:
        waiting = {workers.submit(work, number) for number in range(chains)}
        share = 0.0
        while waiting:
            finished, waiting = wait(waiting, PIECE_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            total = chains * (burn + draws) + threads * prepared[1]
            share = max(share, (sum(done) + threads * prepared[0]) / total)
            report(share if waiting else 1.0)
    return result


def in_pieces(next_batch: Callable[[], Draws]) -> Chain:
    """Make a chain of a function that gives draws in batches of its own size, which may be none."""
    waiting: Draws = {}

    def advance(count: int) -> Draws:
        nonlocal waiting
        if not any(map(len, waiting.values())):
            waiting = next_batch()
        piece = {name: values[:count] for name, values in waiting.items()}
        waiting = {name: values[count:] for name, values in waiting.items()}
        return piece

    return advance
