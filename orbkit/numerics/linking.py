"""Compiling a kernel that another kernel calls only as far as LLVM's intermediate code.

numba optimises each function and turns it into machine code, and then does both again inside every caller, at each
level of the calls. That is two thirds of its time. Here a kernel gets a twin for the calls from other kernels, which
skips both steps, so they happen once, in the kernel that Python calls. The twin keeps the cheap first pass over each
function, without which some samplers run a seventh slower.

This relies on numba's internals. If they change, a kernel has no twin, and compiles the plain way.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba

#: The methods of numba's code library that a twin's library replaces.
_REPLACED = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")


class _WithoutEnvironment:
    """numba's code generator, for a function that has no machine code in which to store its Python environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing. A kernel without Python objects never reads its environment."""


@functools.cache
def _pipeline() -> type | None:
    """Return a compiler whose results can only be linked into others; None if numba lacks what that needs."""
    from numba.core import codegen, compiler, cpu

    arguments = list(inspect.signature(compiler.Compiler.__init__).parameters)
    knows_library = all(hasattr(codegen.JITCodeLibrary, name) for name in _REPLACED)
    sets_environment = "codegen.set_env" in inspect.getsource(cpu.CPUContext.get_executable)
    if arguments[1:4] != ["typingctx", "targetctx", "library"] or not (knows_library and sets_environment):
        return None

    class LinkOnly(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        @property
        def codegen(self) -> Any:
            return _WithoutEnvironment(self._codegen)

    class Compiler(compiler.Compiler):
        def __init__(self, typingctx: Any, targetctx: Any, library: Any, *others: Any, **keywords: Any) -> None:
            super().__init__(typingctx, targetctx, LinkOnly(targetctx.codegen(), "kernel"), *others, **keywords)

    return Compiler


def give_twin(compiled: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Make calls from other kernels go to a twin of the dispatcher ``compiled``, with the same ``options``."""
    with contextlib.suppress(AttributeError, ImportError, KeyError, NameError, OSError, TypeError):
        if pipeline := _pipeline():
            twin = numba.njit(pipeline_class=pipeline, no_cpython_wrapper=True, **options)(function)
            compiled.get_call_template, compiled.get_overload = twin.get_call_template, twin.get_overload
