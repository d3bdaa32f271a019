"""Keeps compiled kernels on disk, and loads one only if it is whole and was built from the present source.

numba's own cache trusts its files, and looks only at the file that defines a kernel, although the functions
and constants that the kernel imports are compiled into it.
"""

import ast
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """In the folder that numba chooses. Raises `RuntimeError` if it finds none that can be written."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}"
        self._cache_file = _KernelFiles(Path(self.cache_path), name, _fingerprint(function.__module__))

    def save_overload(self, signature: Any, kernel: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next start another compilation
            super().save_overload(signature, kernel)


class _KernelFiles:
    """A file for each set of argument types. It begins with a checksum of its content and of the source."""

    def __init__(self, folder: Path, name: str, fingerprint: bytes) -> None:
        self._folder, self._name, self._fingerprint = folder, name, fingerprint

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def save(self, key: tuple[Any, ...], kernel: Any) -> None:
        content, path = dumps(kernel), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(self._checksum(key, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: tuple[Any, ...]) -> Path:
        types, processor = key[:2]
        variant = hashlib.sha256(f"{types} {processor} {sys.implementation.cache_tag}".encode())
        return self._folder / f"{self._name}-{variant.hexdigest()[:16]}.nbc"

    def _checksum(self, key: tuple[Any, ...], content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + self._path(key).name.encode() + content).digest()


@cache
def _fingerprint(module: str) -> bytes:
    """Changes with the compiler, with the module, and with any module of ours that it imports at any depth."""
    ours = ("sunstep", module.partition(".")[0])
    found, waiting = {module}, [module]
    while waiting:
        for name in _imports(waiting.pop()):
            if name.partition(".")[0] in ours and name in sys.modules and name not in found:
                found.add(name)
                waiting.append(name)
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return hashlib.sha256(repr((versions, [_source(name) for name in sorted(found)])).encode()).digest()


@cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules[module], "__file__", None)
    return Path(path).read_bytes() if path else b""


def _imports(module: str) -> Iterator[str]:
    """Every name that a module imports as it loads, and that may itself be a module."""
    for node in _parsed(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        else:
            origin = resolve_name("." * node.level + (node.module or ""), sys.modules[module].__package__)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


@cache
def _parsed(module: str) -> list[ast.Import | ast.ImportFrom]:
    return [node for node in ast.parse(_source(module)).body if isinstance(node, ast.Import | ast.ImportFrom)]
