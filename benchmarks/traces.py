"""Reading a long trace, against pandas.

The plain file has a header and two columns, as in `2020-01-01 00:00:10,512.345`. pandas is told which column
has the times, which is its fastest way to read them. `read_trace(path)` is told nothing: it also finds the
layout, checks every row and finds the step. The European file, as in `01.01.2020 00:00:10;512,345`, takes
the reader's general path, and pandas is given its delimiter, decimal mark and form of date.
Memory is the peak that tracemalloc sees during one call, which leaves out the buffers of pandas' parser.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Row, Timing, peak_bytes, require, side_by_side
from ehpower.traces import read_trace

PANDAS = "`pandas.read_csv(path, parse_dates=...)`"
START, STEP = np.datetime64("2020-01-01T00:00:00"), 10
_ROWS_AT_A_TIME = 100_000


def _plain_line(stamp: str, power: float) -> str:
    return f"{stamp.replace('T', ' ')},{power:.3f}\n"


def _european_line(stamp: str, power: float) -> str:
    reading = f"{power:.3f}".replace(".", ",")
    return f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};{reading}\n"


def _write(path: Path, rows: int, delimiter: str, line: Callable[[str, float], str]) -> Path:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(f"time{delimiter}power (W)\n")
        for start in range(0, rows, _ROWS_AT_A_TIME):
            stamps = (START + STEP * np.arange(start, start + _ROWS_AT_A_TIME)).astype(str).tolist()
            file.writelines(map(line, stamps, random.uniform(0, 1000, _ROWS_AT_A_TIME).tolist()))
    return path


def _against_pandas(work: str, ours: Timing, theirs: Timing) -> Row:
    trace, frame = ours.result, theirs.result
    require(np.allclose(trace.values, frame["power (W)"], rtol=1e-15, atol=0), "the readings differ")
    require((trace.times == frame["time"]).all(), "the timestamps differ")
    ratio = ours.seconds / theirs.seconds
    return Row(work, PANDAS, ours, theirs, "≤ 3× the time", f"{ratio:.2f}×", ratio <= 3)


def _plain(folder: Path) -> Iterator[Row]:
    small, large = (_write(folder / f"{rows}.csv", rows, ",", _plain_line) for rows in (10**6, 5 * 10**6))
    read, parse = partial(read_trace, small), partial(pd.read_csv, small, parse_dates=["time"])
    ours, theirs, long = side_by_side(read, parse, lambda: read_trace(large).times, rounds=5)
    require(np.array_equal(long.result, START + STEP * np.arange(5 * 10**6)), "the long trace lost its times")

    work = "`read_trace`, 1,000,000 rows with ISO times"
    yield _against_pandas(work, ours, theirs)
    our_bytes, their_bytes = peak_bytes(read), peak_bytes(parse)
    ratio = our_bytes / their_bytes
    sizes = f"{ratio:.2f}× ({our_bytes / 1e6:.0f} MB, {their_bytes / 1e6:.0f} MB)"
    # The reader keeps the file's bytes and each row's line, to name the line of anything odd.
    yield Row(work, PANDAS, ours, theirs, "≤ 3× the peak memory", f"{sizes} in peak memory", ratio <= 3)
    work, ratio = "`read_trace`, 5,000,000 rows with ISO times", long.seconds / ours.seconds
    yield Row(work, "itself on 1,000,000 rows", long, ours, "≤ 6× the time", f"{ratio:.2f}×", ratio <= 6)


def _european(folder: Path) -> Row:
    path = _write(folder / "european.csv", 10**6, ";", _european_line)
    parse = partial(
        pd.read_csv, path, sep=";", decimal=",", parse_dates=["time"], date_format="%d.%m.%Y %H:%M:%S"
    )
    ours, theirs = side_by_side(partial(read_trace, path), parse, rounds=3)
    return _against_pandas(
        "`read_trace`, 1,000,000 rows with day-first dates and decimal commas", ours, theirs
    )


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _plain(Path(folder))
        yield _european(Path(folder))
