"""What decoding gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from orbkit.data.cells import Notes, Row


@dataclass
class Sheet:
    """The rows of one text file, worksheet or Stata file, with what is known of them beyond their cells."""

    rows: Sequence[Row]
    notes: Notes = field(default_factory=Notes)
    sep: str = ""
    #: By line: how many cells it had, the empty ones included. Only for text with a separator.
    widths: Sequence[int] = ()
    #: The positions of the columns in which a spreadsheet shows numbers in percent.
    percent: set[int] = field(default_factory=set)
