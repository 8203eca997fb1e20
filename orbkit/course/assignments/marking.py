"""What the cells of an assignment call: the marking of a lesson's exercise, and a student's own random numbers."""

import hashlib
import os
import textwrap
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from orbkit.course.exercises import Verdict, check
from orbkit.course.key import entries
from orbkit.errors import InputError


def require(exercise: str, answer: Any) -> None:
    """Pass if ``answer`` solves a lesson's exercise, and print what it means. Otherwise fail, with all the hints.

    Parameters
    ----------
    exercise
        The exercise's number as text, such as ``"4.1"``.
    answer
        The student's number, word or function. A wrong answer, or None, raises ``AssertionError``.
    """
    verdict = check(exercise, answer)
    if verdict:
        print(_wrapped(verdict.message))
        return
    if answer is None:
        first = f"Exercise {exercise}: there is no answer, or an error came before it."
        example = []
    else:
        first, *example = (line for line in verdict.message.splitlines() if "ok.hint" not in line)
    hints = [_wrapped(f"Hint: {text}") for text in entries()[exercise]["hints"] if text not in first]
    Verdict(False, "\n".join([_wrapped(first), *example, *hints])).require()


def generator_for(identifier: str | int, label: str = "") -> np.random.Generator:
    """Return a random number generator whose numbers follow from a student's identifier, on any machine.

    Parameters
    ----------
    identifier
        The student's user name or number. Capitals, spaces around it and a number's leading zeros make no difference.
    label
        Another label gives the same student other numbers, so give each problem set its own, and change it every year.

    Returns
    -------
    numpy.random.Generator
        A new generator, seeded by a hash of the label and the identifier.
    """
    if not _plain(identifier):
        raise InputError('The identifier is empty. Give yours in quotation marks, as in identifier = "ab123".')
    digest = hashlib.sha256(f"{label}\n{_plain(identifier)}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def owner(identifier: Any) -> Any:
    """Return the student whose work nbgrader is marking. At any other time, return ``identifier``.

    Parameters
    ----------
    identifier
        The identifier that the student wrote in the notebook.

    Returns
    -------
    str or the type of ``identifier``
        During ``nbgrader autograde``, the name of the student's folder, whatever the notebook says.
    """
    # nbgrader runs a notebook in the folder autograded/STUDENT/ASSIGNMENT. The notebook may have moved on since,
    # but IPython remembers where it started.
    if os.environ.get("NBGRADER_EXECUTION") != "autograde":
        return identifier
    from IPython import get_ipython

    shell = get_ipython()
    return Path(shell.starting_dir if shell else Path.cwd()).parent.name


def require_own(identifier: Any) -> None:
    """Fail unless ``identifier`` belongs to the student who handed the notebook in.

    Parameters
    ----------
    identifier
        The identifier that the student wrote in the notebook. One that is empty, or is not that of :func:`owner`,
        raises ``AssertionError``.
    """
    if not _plain(identifier):
        Verdict(False, "The notebook gives no identifier, so it has no data of its own.").require()
    if _plain(identifier) != _plain(owner(identifier)):
        message = f"The notebook gives the identifier {identifier!r}, but it was handed in by {owner(identifier)!r}."
        Verdict(False, message).require()


def _plain(identifier: Any) -> str:
    text = "" if identifier is None else unicodedata.normalize("NFKC", str(identifier)).strip().casefold()
    return str(int(text)) if text.isdecimal() else text


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 80, subsequent_indent="    ", break_on_hyphens=False)
