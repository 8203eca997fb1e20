"""The sampler for prior functions, beliefs and hyperparameters. docs/priors.md describes the method.

A model offers :class:`Blocks`: groups of parameters that are normal, or nearly so, given the others. The user's
functions are :class:`Factor` objects. A :class:`Walk` tunes itself on the two, and then starts chains.
"""

from orbkit.mcmc.slicing.blocks import Block, Blocks, kron
from orbkit.mcmc.slicing.target import Factor, Point, Position, belief_factors
from orbkit.mcmc.slicing.tuning import Walk

__all__ = ["Block", "Blocks", "Factor", "Point", "Position", "Walk", "belief_factors", "kron"]
