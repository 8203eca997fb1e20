"""Check with numpydoc that every public function and method says what it takes and what it returns.

``python3 run.py lint`` runs this. To check a part, give the starts of some paths: ``python docs/docstrings.py
orbkit/score widgets``.
"""

import functools
import inspect
import sys
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from numpydoc.validate import validate

import orbkit
from orbkit.core.result import Result

ROOT = Path(__file__).resolve().parents[1]
#: numpydoc's codes for a missing docstring or summary, for unknown or misplaced sections, for parameters that are
#: missing, unknown, out of order or not described, and for results that are missing or not described.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR07", "RT01", "RT03", "YD01"}
#: A property is read like an attribute, so its summary says what it holds.
CHECKS_OF_PROPERTIES = {"GL06", "GL07", "GL08", "SS01"}


def is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").startswith("orbkit")


def exported() -> set[Any]:
    """Return the functions and classes that a package exports, and the classes of all results."""
    packages = [orbkit, import_module("orbkit.widgets"), import_module("orbkit.course")]
    packages += [value for name in dir(orbkit) if inspect.ismodule(value := getattr(orbkit, name))]
    values = []
    for package in packages:
        names = getattr(package, "__all__", vars(package))
        values += [getattr(package, name) for name in names if not name.startswith("_")]
    results = [Result]
    for result in results:
        results.extend(result.__subclasses__())
    return {value for value in values + results if callable(value) and is_ours(value)}


def inherits_its_docstring(kind: type, name: str) -> bool:
    """Say whether a member overrides one with the same arguments, whose docstring ``help`` then shows."""
    member = vars(kind)[name]
    overridden = next((vars(base)[name] for base in kind.__mro__[1:] if is_ours(base) and name in vars(base)), None)
    if overridden is None or member.__doc__:
        return False
    if inspect.isfunction(member) and inspect.isfunction(overridden):
        return list(inspect.signature(member).parameters) == list(inspect.signature(overridden).parameters)
    return True


def public_objects() -> Iterator[tuple[str, str, set[str]]]:
    """Yield the module, the name and the checks of each public function, class, method and property."""
    for value in exported():
        yield value.__module__, value.__qualname__, CHECKS
        for base in filter(is_ours, getattr(value, "__mro__", ())):
            for name, member in vars(base).items():
                if name.startswith("_") or inherits_its_docstring(base, name):
                    continue
                if isinstance(member, property | functools.cached_property):
                    yield base.__module__, f"{base.__qualname__}.{name}", CHECKS_OF_PROPERTIES
                elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                    yield base.__module__, f"{base.__qualname__}.{name}", CHECKS


def faults(starts: tuple[str, ...]) -> tuple[list[str], int]:
    """Return a line for each fault in the files whose paths have one of these starts, and the number of docstrings."""
    lines, count = set(), 0
    for module, name, checks in {(module, name, frozenset(checks)) for module, name, checks in public_objects()}:
        path = Path(inspect.getfile(import_module(module))).resolve().relative_to(ROOT).as_posix()
        if path.startswith(starts):
            count += 1
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # What numpydoc warns of is also among its errors.
                errors = validate(f"{module}.{name}")["errors"]
            lines |= {f"{path} {name}: {code} {message}" for code, message in errors if code in checks}
    return sorted(lines), count


if __name__ == "__main__":
    found, checked = faults(tuple(sys.argv[1:]) or ("",))
    print(*found, f"numpydoc found {len(found)} faults in {checked} docstrings.", sep="\n")
    sys.exit(1 if found or not checked else 0)
