"""The cells that hold a lesson's text to its numbers."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from orbkit.core.text import console_text


@contextmanager
def as_written() -> Iterator[None]:
    """Run a lesson's assertions. If one fails, say so and go on, since a student may have changed a number.

    A committed lesson's check cells print nothing, so nbval fails on the message.

    Yields
    ------
    None
        The block runs until its first error, whose line is printed. The error is not raised.

    Examples
    --------
    >>> with ok.as_written():
    ...     assert 1 + 1 == 2
    """
    try:
        yield
    except Exception as error:
        line = traceback.extract_tb(error.__traceback__)[1].line
        print(
            "The numbers in the text no longer match this run. If you changed something above, that is as it should be."
        )
        print(console_text(f"The first to differ: {line}"))
