"""Costs that show only in a new process: the workflow, its memory, and compiling."""

import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Row, Timing, command, once, peak_of, side_by_side
from ehpower._support.files import ROOT

_PARTS = ("src", "tools", "workflow", "profiles", "results/reference")
_FILES = ("Makefile", "Snakefile", "config.yaml", "pyproject.toml", "requirements.lock")
_FIRST_CALLS = {
    "`offline.optimal`": "eh.offline.optimal(channel, [1, 15])",
    "`offline.optimal` with a capacity": "eh.offline.optimal(channel, [12, 2, 3, 3, 0, 16, 1, 4], 2, 5)",
    "`online.optimal`": "eh.online.optimal(channel, eh.MarkovHarvest.iid([0, 9]), 3)",
}


def _make_from_nothing() -> float:
    """Seconds for `make` in a copy with no results, no compiled kernels and no font cache."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for part in _PARTS:
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        for name in _FILES:
            shutil.copy2(ROOT / name, copy / name)
        (copy / ".venv").symlink_to(ROOT / ".venv")
        empty = {"NUMBA_CACHE_DIR": str(copy / "numba"), "MPLCONFIGDIR": str(copy / "fonts")}
        environment = {"PYTHONPATH": str(copy / "src"), "MAKEFLAGS": "", **empty}
        seconds = once(partial(command, ["make", "--assume-old=setup"], copy, environment)).seconds
        command([sys.executable, "-m", "ehpower", "verify"], copy, environment)
    return seconds


def _first_and_later_make() -> tuple[Timing, Timing]:
    """`make` in a fresh clone, with nothing in any cache, and then again after `make clean`."""
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        command(["git", "clone", "--quiet", str(ROOT), str(clone)])
        caches = ("XDG_CACHE_HOME", "PIP_CACHE_DIR", "UV_CACHE_DIR", "MPLCONFIGDIR")
        environment = {"MAKEFLAGS": "", **{name: f"{scratch}/{name}" for name in caches}}
        first = once(partial(command, ["make"], clone, environment))
        command(["make", "clean"], clone, environment)
        return first, once(partial(command, ["make"], clone, environment))


def first_make() -> Iterator[Row]:
    first, later = _first_and_later_make()
    ratio = first.seconds / later.seconds
    work, against = "The first `make` in a fresh clone", "`make` after `make clean`"
    yield Row(work, against, first, later, "≤ 2.5×", f"{ratio:.1f}×", ratio <= 2.5)


def workflow() -> Iterator[Row]:
    imports = partial(command, [sys.executable, "-c", "import numpy, scipy.optimize, matplotlib.pyplot"])
    pairs = [(_make_from_nothing(), side_by_side(imports, rounds=5)[0]) for _ in range(3)]
    theirs = sorted(timing for _, timing in pairs)[1]
    ours = theirs._replace(seconds=statistics.median(seconds for seconds, _ in pairs), first=pairs[0][0])
    ratio = ours.seconds / theirs.seconds
    yield Row(
        "`make`, nothing cached",
        "importing NumPy, SciPy, pyplot",
        ours,
        theirs,
        "≤ 25×",
        f"{ratio:.0f}×",
        ratio <= 25,
    )


def ten_million_paths() -> tuple[float, int]:
    """Seconds, and the peak bytes of the largest process, for Figure 5's table at one P."""
    with tempfile.TemporaryDirectory() as scratch:
        run = [sys.executable, "-m", "ehpower", "reproduce", "--out", scratch]
        run += [
            "--set",
            "comparison.paths=1e7",
            "--set",
            "comparison.mean_harvest=1",
            "--",
            "--until",
            "pool_comparison",
        ]
        timing = once(partial(peak_of, run))
    return timing.seconds, timing.result


def first_calls() -> Iterator[tuple[str, float, float]]:
    """Seconds from `import ehpower` to a first answer: with nothing compiled, then from the cache."""
    for name, call in _FIRST_CALLS.items():
        code = "import time; start = time.perf_counter(); import ehpower as eh; channel = eh.Weibull(8, 3);"
        code += f"{call}; print(time.perf_counter() - start)"
        with tempfile.TemporaryDirectory() as cache:
            cold, cached = (
                float(command([sys.executable, "-c", code], None, {"NUMBA_CACHE_DIR": cache}))
                for _ in range(2)
            )
        yield name, cold, cached
