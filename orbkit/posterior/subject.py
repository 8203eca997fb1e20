"""How a model presents its prior to the workbench and the report card."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.posterior.dynamics import Dynamics

#: The length of a series that is simulated from a prior.
LENGTH = 60


def persistence(dynamics: Dynamics) -> Array:
    """Return the sum of the first series' coefficients on its own lags.

    Parameters
    ----------
    dynamics
        The law of motion in levels, for each draw.

    Returns
    -------
    ndarray
        The sum under each draw, with shape (draw,).
    """
    return dynamics.A[..., 0, 0].sum(axis=-1)


def autoregression(coefficients: Any, rng: np.random.Generator) -> Array:
    """Simulate the first series of an autoregression with standard normal shocks, starting from zero.

    Parameters
    ----------
    coefficients
        The lag matrices, with shape (lag, equation, variable). One number stands for an AR(1).
    rng
        The source of the random numbers.

    Returns
    -------
    ndarray
        The series, with shape (``LENGTH``,).
    """
    A = np.reshape(coefficients, np.shape(coefficients) or (1, 1, 1))
    m = A.shape[-1]
    dynamics = Dynamics(A[None], np.eye(m)[None], np.zeros((1, m)))
    return dynamics.noise(np.ones((1, LENGTH)), rng)[0, :, 0]


@dataclass(frozen=True)
class Subject:
    """The argument of a model's prior function.

    Parameters
    ----------
    name, grid
        What the argument is called, and the values along which to draw the prior.
    rivals
        Built-in priors by label, as the model takes them. The first must be the widest: the others are reached
        from it by reweighting.
    summary
        A function from a posterior to the draws of the one number to show, with shape (draw,).
    series
        A function from a value of the argument and a Generator to a short simulated series.
    summary_name
        What the number from ``summary`` is called, if not ``name``.
    point
        A function from a value on the grid to the argument, if that is an array.
    far
        The directions in which the argument is unbounded. The prior must fall along them to be proper.
    target
        A function from a law of motion to the number whose intervals the report card tests, with shape (draw,).
    target_name
        What the number from ``target`` is called.
    unit_roots
        Whether the model has exact unit roots by design.
    """

    name: str
    grid: Array
    rivals: Mapping[str, Any]
    summary: Callable[[Any], Array]
    series: Callable[[Any, np.random.Generator], Array] = autoregression
    summary_name: str = ""
    point: Callable[[float], Any] = float
    far: Sequence[Any] = ()
    target: Callable[[Dynamics], Array] = persistence
    target_name: str = "persistence"
    unit_roots: bool = False
