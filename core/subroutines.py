"""Compiled functions that only other compiled functions call, and that therefore need no machine code of their own.

numba optimises each function together with all that it calls, and makes machine code of the result. In a solver whose
calls go ten deep, the innermost functions are so compiled ten times, and only the last copy is ever run.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is left as it is until it is linked into a caller."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The outermost caller does this once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class SubroutineCompiler(compiler.Compiler):  # type: ignore[misc]
    """Leaves optimising to the function that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
