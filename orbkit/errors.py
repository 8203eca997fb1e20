"""The kit's exceptions and warnings."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the fix."""


class ReliabilityWarning(UserWarning):
    """A result was computed, but a diagnostic says that it may be wrong."""
