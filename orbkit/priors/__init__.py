"""Prior objects, and a catalogue of priors to use or to copy. The means to sample and judge a function are here too."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
