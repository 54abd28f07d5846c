"""``cached``: the decorator for every compiled function that is kept on disk.

Numba's own ``cache=True`` fails where no folder is writable, crashes on a damaged file, and watches only the
function's own source file. Here an entry is used only if it is whole and was made from the very code and
constants that the function reaches. Anything else is compiled afresh, and a failure to save costs only time.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.extending import is_jitted
from platformdirs import user_cache_path

config: Any = numba.config  # its names are made at run time
# Their versions stand for their code.
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}


def cached(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """``@cached`` or ``@cached(fastmath=True)``: Numba's ``njit``, without the GIL, and kept on disk."""
    if function is None:
        return partial(cached, **options)
    dispatcher: Any = numba.njit(**{"nogil": True, **options})(function)
    if hasattr(dispatcher, "_cache"):  # not with NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(dispatcher)
    return dispatcher


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(part) for part in code.co_consts if isinstance(part, CodeType)))


def _closed_over(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


class _Digest:
    """A digest of values as the compiler sees them, which follows a function into all that it uses."""

    def __init__(self, *values: Any) -> None:
        self._sum = hashlib.sha256()
        self._seen: set[Any] = set()
        self._add(values, set())
        self.bytes = self._sum.digest()

    def _add(self, value: Any, names: set[str]) -> None:
        """``names`` are those in the code at hand, and so the attributes that it can take from a module."""
        label = type(value).__name__
        parts: list[Any] = []
        if is_jitted(value):
            self._add_function(value.py_func)
            parts = [value.targetoptions, value.locals]
        elif isinstance(value, FunctionType) and not _is_library(value.__module__):
            # Compiled code can call a plain function only through an ``overload``, which stands beside it.
            self._add_function(value)
            beside = [item for item in value.__globals__.values() if isinstance(item, FunctionType)]
            for function in beside:
                if function.__module__ == value.__module__:
                    self._add_function(function)
        elif isinstance(getattr(value, "_defn", None), FunctionType):  # an intrinsic
            self._add_function(value._defn)
        elif isinstance(value, ModuleType):
            label, visit = value.__name__, (value, frozenset(names))
            if not _is_library(label) and visit not in self._seen:
                self._seen.add(visit)
                parts = [(name, vars(value)[name]) for name in sorted(names & vars(value).keys())]
        else:
            label, parts = _contents(value)
        self._sum.update(f"{label}:{len(parts)};".encode())
        for part in parts:
            self._add(part, names)

    def _add_function(self, function: Any) -> None:
        self._sum.update(function.__qualname__.encode())
        if function not in self._seen and not _is_library(function.__module__):
            self._seen.add(function)
            names = _names(function.__code__)
            used = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
            self._add((function.__code__, function.__defaults__, _closed_over(function), used), names)


def _contents(value: Any) -> tuple[str, list[Any]]:
    """A label and the parts of a value that is not a function, alike in every process."""
    if isinstance(value, CodeType):
        return value.co_code.hex(), [value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}", []
    if isinstance(value, dict):
        return "dict", sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, tuple | list | numba.types.BaseTuple):
        return repr(getattr(value, "_fields", getattr(value, "fields", ()))), list(value)  # type: ignore[arg-type]
    if isinstance(value, type):
        members = getattr(value, "__members__", {})
        return value.__qualname__, [getattr(value, "_fields", ()), [repr(item) for item in members.values()]]
    return repr(value).partition(" at 0x")[0], []


def _private_folder() -> Path:
    """A temporary folder that nobody else can write to, since loading an entry runs its code."""
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir(), "peerweight")  # on Windows, each user has their own
    folder = Path(tempfile.gettempdir(), f"peerweight-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def _folders(source: Path) -> Iterator[Path]:
    """Where a source file's entries may be, best first."""
    own = f"{source.parent.name}-{hashlib.sha256(os.fsencode(source.parent)).hexdigest()[:12]}"
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, own)
    else:
        yield source.parent / "__pycache__"
        with contextlib.suppress(RuntimeError, KeyError):  # a user without a home
            if (home := user_cache_path("peerweight")).is_absolute():
                yield home / own
    with contextlib.suppress(OSError):
        yield _private_folder() / own


class _Cache(caching.NullCache):
    """One file for each signature: a checksum of the edition and the code, and then the code."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _paths(self, signature: Any, codegen: Any) -> Iterator[Path]:
        function = self._dispatcher.py_func
        source = Path(function.__code__.co_filename)
        kind = _Digest(function.__qualname__, signature, codegen.magic_tuple(), _closed_over(function))
        name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}.{kind.bytes.hex()[:16]}.nbc"
        return (folder / name for folder in _folders(source))

    def _edition(self) -> bytes:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        return _Digest(self._dispatcher, versions, config.BOUNDSCHECK, int(config.OPT)).bytes

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        edition = self._edition()
        for path in self._paths(sig, target_context.codegen()):
            with contextlib.suppress(OSError, pickle.UnpicklingError, ImportError, AttributeError):
                content = path.read_bytes()
                if content[:32] == hashlib.sha256(edition + content[32:]).digest():
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # it holds this process's addresses
            return
        code = serialize.dumps(cres._reduce())
        content = hashlib.sha256(self._edition() + code).digest() + code
        for path in self._paths(sig, cres.codegen):
            temporary = path.with_name(f"{uuid.uuid4().hex[:12]}.part")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                temporary.write_bytes(content)
                os.replace(temporary, path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    temporary.unlink()
