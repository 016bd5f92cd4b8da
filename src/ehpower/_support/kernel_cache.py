"""A cache of compiled kernels that is never stale and never an error.

Numba's own trusts its files, so one that a full disk or a crash left damaged stops every later run, or
is run as machine code. It also watches only the kernel's own file, although what the kernel calls is
compiled into it. And it starts the whole compiler to load a kernel, which takes longer than importing
Numba. There is no public way to change any of this, so this module alone uses Numba's insides.

A later Numba may change those insides. So any failure here only means that the kernel is compiled again.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ehpower._support.files import checksum


@cache
def _source_digest(function: Callable[..., Any]) -> str:
    return checksum(Path(inspect.getfile(function)))


def _numbers(function: Callable[..., Any]) -> str:
    """The constants that `function` reads, which may come from any file."""
    values = (function.__globals__.get(name) for name in function.__code__.co_names)
    return repr([value for value in values if isinstance(value, int | float)])


class _CheckedFiles(IndexDataCacheFile):
    """Each entry carries a checksum, and says what it is the code for."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            digest, content = super().load(key)
            if hashlib.sha256(content).digest() == digest:
                *made_for, data = pickle.loads(content)
                if made_for == [self._source_stamp, key]:
                    return data
        return None


def _links(entry: Any, context: Any) -> bool:
    """Whether all that the entry's machine code refers to is in this process, given Numba's runtime alone."""
    try:
        rtsys.initialize(context)
        _, _, (_, bitcode) = entry[0]
        module = binding.parse_bitcode(bitcode)
        needed = {item.name for item in (*module.functions, *module.global_variables) if item.is_declaration}
        needed -= {function.name for function in rtsys.library.get_defined_functions()}
        return all(name.startswith("llvm.") or binding.address_of_symbol(name) for name in needed)
    except Exception:
        return False


class KernelCache(FunctionCache):
    """For `function`, which calls `callees`. Raises a RuntimeError if no folder can be written."""

    def __init__(self, function: Callable[..., Any], callees: Iterable[Callable[..., Any]]) -> None:
        super().__init__(function)
        stamp = sorted((_source_digest(part), _numbers(part)) for part in (function, *callees))
        self._files = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    # Neither method goes through the base class's own files, which are not checked.
    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        with suppress(Exception):
            entry = self._files.load(self._index_key(signature, context.codegen()))
            if entry:
                if not _links(entry, context):
                    context.refresh()  # starts the whole compiler, as Numba does for every load
                return self._impl.rebuild(context, entry)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, too, only costs the next process a compilation
            if self._impl.check_cachable(compiled):
                self._impl.locator.ensure_cache_path()
                self._files.save(self._index_key(signature, compiled.codegen), self._impl.reduce(compiled))
