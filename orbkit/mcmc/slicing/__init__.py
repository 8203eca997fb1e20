"""The general slice sampler, for prior functions, beliefs and hyperparameters. docs/priors.md describes the method.

A model offers :class:`Blocks`: groups of parameters that are normal, or nearly so, given the others. The user's
functions are :class:`Factor` objects. A :class:`SliceSampler` is the step that tunes itself on the two, and then
updates all of the model's parameters.
"""

from orbkit.mcmc.slicing.blocks import Block, BlockAt, Blocks, kron
from orbkit.mcmc.slicing.sampler import SliceSampler
from orbkit.mcmc.slicing.target import Factor, Hyperparameters, Point, Position

__all__ = ["Block", "BlockAt", "Blocks", "Factor", "Hyperparameters", "Point", "Position", "SliceSampler", "kron"]
