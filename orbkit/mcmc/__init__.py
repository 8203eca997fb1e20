"""Markov chain Monte Carlo: one state, one kind of step, and one driver for every model.

A model's ``steps`` are a :class:`Sweep`. The driver gives each chain a :class:`State`, and calls each :class:`Step` on
it in turn. docs/architecture.md follows a fit from the call to its draws.
"""

from orbkit.mcmc.steps import State, Step, Sweep

__all__ = ["State", "Step", "Sweep"]
