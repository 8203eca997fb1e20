"""Compiled building blocks that the samplers share."""
