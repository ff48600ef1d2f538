"""How rtsep compiles with numba, and where it keeps the result.

numba's own cache misses edits to a callee in another file, and fails at import where no folder
is writable. Ours is keyed by the text of a kernel's module and of every module that it imports
from its own package, and gives way to plain compilation when it cannot be read or written.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import caching, sigutils
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from rtsep.native.compiler import EntryCompiler, HelperCompiler
from rtsep.native.precompiler import precompiler
from rtsep.util.cache import cache_folder
from rtsep.util.compile_notice import announce

_OPTIONS: dict[str, Any] = {
    # Not "nnan" or "ninf": they would compile away every guard against NaN and infinity.
    "fastmath": {"contract", "reassoc", "nsz", "arcp", "afn"},
    "error_model": "numpy",
    "_nrt": False,  # Without numba's runtime, code that would allocate does not compile.
}
_KERNEL = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": EntryCompiler}
_HELPER = _OPTIONS | {"no_cfunc_wrapper": True, "pipeline_class": HelperCompiler}


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that is fit for the audio thread. Python may call it too."""
    dispatcher = numba.njit(**_KERNEL)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined[Function: Callable[..., Any]](function: Function) -> Function:
    """Mark a small helper of kernels, which becomes part of each caller."""
    return register_jitable(forceinline=True, **_HELPER)(function)


def subroutine[Function: Callable[..., Any]](function: Function) -> Function:
    """Mark a larger helper, which its callers share. It compiles sooner than a `kernel`."""
    return register_jitable(**_HELPER)(function)


class CFunction:
    """A real-time function with a C entry point, compiled when its address is first needed."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function = function
        self._signature = signature
        self.name = f"{function.__module__}:{function.__qualname__}"

    def load(self) -> None:
        """From the cache, or else by compiling."""
        _ = self._native

    @cached_property
    def _native(self) -> Any:
        precompiler.claim(self)
        signature = sigutils.normalize_signature(self._signature)
        native = CFunc(
            self._function,
            signature,
            locals={},
            options=dict(_OPTIONS),
            pipeline_class=EntryCompiler,
        )
        native._cache = _Cache(self._function)
        native.compile()
        return native

    @property
    def address(self) -> int:
        return self._native.address

    def llvm_code(self) -> tuple[Any, str, str]:
        """Its optimised module, and the names there of the C entry point and of what that calls."""
        # `inspect_llvm` has nothing to show for code that came from the cache.
        module = self._native._library._get_module_for_linking()
        entry = self._native.native_name
        return module, entry, entry.removeprefix("cfunc.")

    def __call__(self, *arguments: float) -> Any:
        """Call it as C would, with the GIL released."""
        return self._native.ctypes(*arguments)


def c_function(signature: str) -> Callable[[Callable[..., Any]], CFunction]:
    return lambda function: CFunction(function, signature)


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


@cache
def _fingerprint(module: str, file: Path) -> str:
    """Hash a module's text with that of everything it imports from its package or from rtsep."""
    depth = module.count(".") + (file.stem == "__init__")
    roots = {module.partition(".")[0]: file.parents[depth], "rtsep": Path(__file__).parents[2]}
    files = [file, Path(__file__)]
    for path in files:
        for name in re.findall(rb"^(?:from|import) ([\w.]+)", _source(path), re.MULTILINE):
            package, *parts = name.decode().split(".")
            if not package:
                imported = path.parent.joinpath(*parts)
            elif package in roots:
                imported = roots[package].joinpath(package, *parts)
            else:
                continue
            files += sorted({imported.with_suffix(".py")} - set(files))
    versions = f"{numba.__version__} {sys.version}".encode()
    return hashlib.sha256(b"\0".join([versions, *map(_source, files)])).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._module = function.__module__
        self._stamp = _fingerprint(self._module, Path(file).resolve())

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{self._module}-{self._stamp}")

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Store(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Store

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first load all that it needs to compile, which takes half a second.
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # A damaged entry can fail to unpickle in any way.
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            announce()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)
