"""How the hot loops run: compiled once and cached, and on chunks of rows across threads."""

import inspect
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

_registered: set[Callable[..., Any]] = set()


def _callees(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    """The package's functions that `function` calls by their bare names, directly or through others."""
    found: set[Callable[..., Any]] = set()
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            callee = getattr(callee, "py_func", callee)
            if (
                inspect.isfunction(callee)
                and callee.__module__.startswith("ehpower.")
                and callee not in found
            ):
                found.add(callee)
                waiting.append(callee)
    return found


def kernel(function: Function) -> Function:
    """Compile with Numba, which caches beside the source, or for the user if that is read-only.

    A kernel may call the package's kernels and plain functions that are defined or imported above it.
    Its cache follows their files too. Kernels fill arrays that the caller allocates, which keeps
    compilation short.
    """
    import numba
    from numba.extending import register_jitable

    callees = _callees(function)
    for callee in callees - _registered:
        register_jitable(error_model="numpy")(callee)
    _registered.update(callees)
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # Where no folder can be written, or a later Numba lacks one of the private names that the cache uses,
    # the kernel compiles in each process, as Numba's do by default. Its `cache=True` would be no way out:
    # that misses changes to what a kernel calls in other files.
    with suppress(Exception):
        from ehpower._support.kernel_cache import KernelCache

        compiled._cache = KernelCache(function, callees)
    return compiled


def threads() -> int:
    """All cores, unless a limit is set. Snakemake passes a job's threads in OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return min([cores, *(int(limit) for limit in limits if limit.isdecimal() and int(limit) > 0)])


def map_rows(function: Callable[[slice], T], rows: int, chunk: int) -> list[T]:
    """Apply `function` to consecutive slices of `chunk` rows. The slices do not depend on the threads."""
    chunk = max(chunk, 1)
    slices = [slice(start, start + chunk) for start in range(0, rows, chunk)]
    if len(slices) == 1 or threads() == 1:
        return [function(part) for part in slices]
    with ThreadPoolExecutor(threads()) as pool:
        return list(pool.map(function, slices))
