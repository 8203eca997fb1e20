"""Picking one of a file's sheets or tables."""

import numbers
from collections.abc import Sequence
from typing import Any

from orbkit.core.text import plural
from orbkit.errors import InputError, SeveralTablesError

_SYNONYMS = {"annual": "years", "yearly": "years", "quarterly": "quarters", "monthly": "months", "weekly": "weeks"}
_SYNONYMS |= {"daily": "days", "half-yearly": "half-years", "semiannual": "half-years"}
_WITHIN = " / "


class Chooser:
    """Answers with the ``wanted`` value of an ``option``: a name, a part of one, or a number counted from 1.

    A second question, such as the frequency within a stacked table, is answered by "table / frequency".
    ``offered`` lists what could have been wanted.
    """

    def __init__(self, option: str, wanted: Any) -> None:
        if isinstance(wanted, bool) or not isinstance(wanted, str | numbers.Integral | None):
            raise InputError(f"{option} must be a name, or a number counted from 1, not {wanted!r}.")
        self.option = option
        self.wanted = wanted
        self.chosen = ""
        self.offered: list[str] = []

    def pick(self, names: Sequence[str]) -> str:
        """Return the wanted one of ``names``, or raise an error that lists them."""
        if len(names) == 1 and (self.wanted is None or self.option == "table"):
            return names[0]
        full = {f"{self.chosen}{_WITHIN}{name}" if self.chosen else name: name for name in names}
        place = self.offered.index(self.chosen) if self.chosen else 0
        self.offered[place : place + 1] = full
        found = self._matches(list(full)) if self.wanted is not None else []
        if len(found) != 1:
            raise self._unclear_choice(next(iter(full)))
        self.chosen = found[0]
        return full[self.chosen]

    def _unclear_choice(self, example: str) -> SeveralTablesError:
        """Return the error that lists the choices, and shows how to pick ``example``."""
        count = len(self.offered)
        listed = ", ".join(map(repr, self.offered[:40]))
        if count > 40:
            listed += ", …"
        message = (
            f"It holds {count} {plural('table', count)}: {listed}. "
            f"Pick one with {self.option}=, such as {self.option}={example!r}."
        )
        if self.wanted is not None:
            message = f"{self.option}={self.wanted!r} does not name just one. {message}"
        return SeveralTablesError(message, self.option, tuple(self.offered))

    def _matches(self, names: list[str]) -> list[str]:
        wanted = str(self.wanted)
        if exact := [name for name in names if wanted == name or wanted.startswith(name + _WITHIN)]:
            return exact
        if self.chosen:
            return []
        if not isinstance(self.wanted, str):
            return [name for number, name in enumerate(names, 1) if number == self.wanted]
        parts = {wanted.lower(), _SYNONYMS.get(wanted.lower(), wanted.lower())}
        found = [name for name in names if any(part in name.lower() for part in parts)]
        return [name for name in found if name in parts] or found  # "annual" means the years, not the half-years.

    def require_used(self) -> None:
        """Refuse an option that picks a table, if there was only one."""
        if self.wanted not in (None, 1) and not self.offered:
            raise InputError(f"It holds only one table. Leave out {self.option}={self.wanted!r}.")
