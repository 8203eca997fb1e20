"""What several models share about priors: the Minnesota prior, and the means to sample and judge a function."""

from orbkit.priors.minnesota import Minnesota

__all__ = ["Minnesota"]
