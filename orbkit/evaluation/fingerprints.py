"""A name for a task that changes whenever anything that its result depends on changes."""

import copyreg
import functools
import hashlib
import secrets
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

#: Code of these packages is known by its name. All other code is known by its content.
LIBRARIES = frozenset({"orbkit", "numpy", "scipy", "pandas", "numba", "statsmodels", *sys.stdlib_module_names})
_PLAIN = (str, bytes, int, float, complex, bool, range, types.NoneType, types.EllipsisType)
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__annotations__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__slotnames__", "__repr__"}


def fingerprint(value: Any) -> str:
    """Return a hash of a value's whole state: for a function or an object, its code and all that it refers to.

    A value that cannot be inspected gets a random hash, so that no stored result is ever mistaken for its own.
    """
    digest = hashlib.sha256()
    waiting = [value]
    seen: dict[int, tuple[int, Any]] = {}
    while waiting:
        item = waiting.pop()
        if type(item) in _PLAIN:
            digest.update(f"{item!r},".encode())
        elif id(item) in seen:
            digest.update(f"again {seen[id(item)][0]},".encode())
        else:
            if type(item) is not tuple:  # Whether two equal tuples are one object is chance.
                seen[id(item)] = len(seen), item  # Keeping the item stops its id from being used again.
            try:
                parts = _parts(item)
            except Exception:
                return secrets.token_hex(16)
            digest.update(f"{type(item).__qualname__} of {len(parts)},".encode())
            waiting += parts
    return digest.hexdigest()[:32]


def _in_library(name: str | None) -> bool:
    return (name or "").partition(".")[0] in LIBRARIES


def _parts(value: Any) -> list[Any]:
    """Return what a value is made of."""
    if type(value) in (tuple, list):
        return list(value)
    if type(value) in (dict, types.MappingProxyType):
        return [part for pair in value.items() for part in pair]
    if type(value) in (set, frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        return [value.to_numpy(), *(repr(axis.tolist()) for axis in getattr(value, "axes", ()))]
    if type(value) is np.ndarray:
        return [value.shape, value.dtype.str, value.tolist() if value.dtype == object else value.tobytes()]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType | type):
        return _namespace_parts(value)
    if isinstance(value, property | functools.cached_property):
        return [getattr(value, "fget", None) or value.func]  # type: ignore[union-attr]
    if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
        return [value.__name__]
    if value is np.random.mtrand._rand:  # SciPy's distributions hold it, and a density does not use it.
        return []
    if (
        _in_library(type(value).__module__)
        and hasattr(value, "__wrapped__")
        and not isinstance(value, functools.partial)
    ):
        return [value.__wrapped__]  # a compiled or cached function, or a static method
    special = copyreg.dispatch_table.get(type(value))
    state = special(value) if special else value.__reduce_ex__(4)  # what pickle would store
    if isinstance(state, str):
        return [state]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in state)]


def _function_parts(function: types.FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if _in_library(function.__globals__.get("__name__")):
        return [function.__module__, function.__qualname__, cells]
    names = _names(function.__code__)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    imported = [sys.modules[name] for name in names if name in sys.modules and not _in_library(name)]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, defaults, vars(function), used, cells, imported]


def _namespace_parts(space: Any) -> list[Any]:
    is_class = isinstance(space, type)
    if _in_library(space.__module__ if is_class else space.__name__):
        return [space.__name__]
    if not is_class and "site-packages" in (getattr(space, "__file__", None) or ""):
        return [space.__name__, str(getattr(space, "__version__", ""))]
    members: Mapping[str, Any] = vars(space)
    own = {name: each for name, each in members.items() if name not in _BOOKKEEPING and (is_class or name[:2] != "__")}
    return [own, getattr(space, "__bases__", ())]


def _names(code: types.CodeType) -> list[str]:
    inner = [name for const in code.co_consts if isinstance(const, types.CodeType) for name in _names(const)]
    return [*code.co_names, *inner]
