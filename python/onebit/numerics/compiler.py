"""How kernels are compiled and cached.

Kernels run without Numba's allocator. They cannot create an array, so nothing is allocated per
iteration, and they count no references, which would cost more than some kernels' arithmetic.
"""

import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core.compiler import Compiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The compilers below reach into Numba. Newer versions go without them, and only compile slower.
_NEWEST_NUMBA_TRIED = (0, 68)

# Sums may be reordered, which vectorising needs. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# Older LLVM leaves a loop scalar if it must check more than eight pairs of arrays for overlap.
if llvm.llvm_version_info < (15,):
    llvm.set_option("", "-runtime-memory-check-threshold=32")


def kernel(function: _Function) -> _Function:
    """Compile a function that only other kernels call."""
    return _compile_inner(function)


def inline(function: _Function) -> _Function:
    """Compile a small function into its callers, so that their loops can vectorise."""
    return _compile_inner(function, forceinline=True)


def _compile_inner(function: _Function, **options: Any) -> _Function:
    options |= _pipeline(_DeferringCompiler)
    dispatcher = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template
    # Numba would compile a copy for each constant argument, which doubles the wait.
    dispatcher.get_call_template = lambda args, kws: resolve(
        [*map(numba.types.unliteral, args)], kws
    )
    return cast(_Function, dispatcher)


def _pipeline(compiler: type) -> dict[str, Any]:
    return {"pipeline_class": compiler} if numba.version_info.short <= _NEWEST_NUMBA_TRIED else {}


class _LinkingCompiler(Compiler):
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


class _DeferringCompiler(_LinkingCompiler):
    """Leaves linking, optimising and machine code to the entry.

    Numba would do all three again at every level of calls, which doubles the first compile.
    """

    def prepare(self, library: Any) -> None:
        def finalize() -> None:
            library.callees = dict.fromkeys(library._linking_libraries)
            library._finalized = True
            library._codegen = _NoMachineCode(library._codegen)

        def optimize_definitions(module: Any) -> None:
            module.data_layout = library._codegen._data_layout
            defined = [function for function in module.functions if not function.is_declaration]
            optimize(SimpleNamespace(functions=defined))

        optimize, library._optimize_functions = library._optimize_functions, optimize_definitions
        library.finalize = finalize


class _NoMachineCode:
    """A code generator that has no environment pointer to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class Entry:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = cache_folder()
        # Numba reads this setting once, while it wraps the function.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            self._dispatcher = numba.njit(
                nogil=True, cache=bool(folder), **_pipeline(_LinkingCompiler), **_OPTIONS
            )(function)
        finally:
            numba.config.CACHE_DIR = previous

    def compile(self, *examples: Any) -> Callable[..., Any]:
        """Return the kernel for arguments like `examples`.

        The result does not check its arguments: they must have the examples' dtypes and layouts.
        """
        signature = tuple(numba.typeof(example) for example in examples)
        # Numba's many small objects would keep the cycle collector busy for a tenth of the time.
        collects = gc.isenabled()
        gc.disable()
        try:
            with numba.core.event.install_listener("numba:compile", _Notice()):
                return self._dispatcher.compile(signature)
        finally:
            if collects:
                gc.enable()


class _Notice(numba.core.event.Listener):
    """Explains the wait, once, when the cache did not have a kernel."""

    given = False

    def on_start(self, event: object) -> None:
        if not _Notice.given:
            _Notice.given = True
            folder = cache_folder()
            kept = f"they are kept in {folder}" if folder else "no folder is writable to keep them"
            print(f"gr-onebit: compiling kernels, up to a minute; {kept}", file=sys.stderr)

    def on_end(self, event: object) -> None:
        pass


@cache
def cache_folder() -> Path | None:
    """A writable folder for this version of the kernels, or None.

    Numba would miss a change in a callee's file, so the name holds a hash of all the sources.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in kernel_sources(Path(__file__).parents[1]):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [Path(root, "gr-onebit") for root in (numba.config.CACHE_DIR, user_cache) if root]
    if hasattr(os, "getuid"):
        roots.append(Path(tempfile.gettempdir(), f"gr-onebit-{os.getuid()}"))
    folders = (root / digest.hexdigest()[:16] for root in roots if root.is_absolute())
    return next(filter(_is_usable, folders), None)


def kernel_sources(package: Path) -> list[Path]:
    """The files that use this module, and all that they import, as constants are compiled in."""
    found = {path for path in package.rglob("*.py") if "compiler import" in path.read_text("utf-8")}
    unread = list(found)
    while unread:
        path = unread.pop()
        for dots, name in re.findall(r"^from (\.+)([\w.]+) import", path.read_text("utf-8"), re.M):
            imported = path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
            if imported.is_file() and imported not in found:
                found.add(imported)
                unread.append(imported)
    return sorted(found)


def _is_usable(folder: Path) -> bool:
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The cache holds machine code, so another user's folder must not be trusted.
        if hasattr(os, "getuid") and folder.parent.lstat().st_uid != os.getuid():
            return False
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
