"""Numba pipelines that link and optimise each kernel once, which halves the first compile."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler import Compiler

# The compilers below reach into Numba. Newer versions go without them, and only compile slower.
_NEWEST_NUMBA_TRIED = (0, 68)


def pipeline(compiler: type) -> dict[str, Any]:
    return {"pipeline_class": compiler} if numba.version_info.short <= _NEWEST_NUMBA_TRIED else {}


class LinkingCompiler(Compiler):
    """Links an entry with each of the kernels below it, once."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__name__)
        library.enable_object_caching()
        link = library.add_linking_library

        def link_with_callees(callee: Any) -> None:
            for other in (callee, *getattr(callee, "callees", ())):
                link(other)

        library.add_linking_library = link_with_callees
        self.state.library = library
        self.prepare(library)
        return super().compile_extra(function)

    def prepare(self, library: Any) -> None:
        pass


class DeferringCompiler(LinkingCompiler):
    """Leaves linking, optimising and machine code to the entry.

    Numba would do all three again at every level of calls, which doubles the first compile.
    """

    def prepare(self, library: Any) -> None:
        def finalize() -> None:
            library.callees = dict.fromkeys(library._linking_libraries)
            library._finalized = True
            library._codegen = _NoMachineCode(library._codegen)

        optimize = library._optimize_functions
        library._optimize_functions = lambda module: optimize(_Definitions(module))
        library.finalize = finalize


class _Definitions:
    """An LLVM module that lists no declarations, as Numba would run its passes on each.

    In all else it must be the module: Debian's Numba hands it to LLVM.
    """

    def __init__(self, module: Any) -> None:
        defined = [function for function in module.functions if not function.is_declaration]
        vars(self).update(_module=module, functions=defined)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._module, name, value)


class _NoMachineCode:
    """A code generator that has no environment pointer to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)
