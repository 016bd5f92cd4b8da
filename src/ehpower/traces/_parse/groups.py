"""Cells that differ only in their digits have one form. Python judges one, and NumPy converts them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ehpower._support.checks import Ints

Cells = NDArray[np.bytes_]
CHUNK = 2**16  # rows at a time, which bounds the memory and lets 16 bits number their groups


class CellGroup(NamedTuple):
    example: str
    rows: Ints
    characters: NDArray[np.uint8]  # a row for each cell, in which a digit has the same place in all


def run_starts(keys: NDArray[np.generic]) -> Ints:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))


def distinct(keys: NDArray[np.generic]) -> tuple[Ints, Ints]:
    """A code for each key, counted in order of appearance, and where each code first appears."""
    if keys.dtype.kind == "S" and keys.itemsize <= 8:
        keys = keys.astype("S8").view(np.uint64)  # numbers are hashed much faster than text
    runs = run_starts(keys)
    codes, _ = pd.factorize(keys[runs].astype(object) if keys.dtype.kind == "S" else keys[runs])
    is_new = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    return np.repeat(codes, np.diff(runs, append=len(keys))), runs[is_new]


def by_form(cells: Cells, leading_zeros: int = 0) -> Iterator[CellGroup]:
    """Group the cells. In the first `leading_zeros` places, a 0 differs from other digits."""
    lowest_digit = np.where(np.arange(cells.itemsize) < leading_zeros, ord("1"), ord("0")).astype(np.uint8)
    for start in range(0, len(cells), CHUNK):
        characters = cells[start : start + CHUNK, None].view(np.uint8)
        is_digit = (characters >= lowest_digit) & (characters <= ord("9"))
        forms = np.where(is_digit, np.uint8(ord("1")), characters).view(cells.dtype).ravel()
        codes, _ = distinct(forms)
        by_code = codes.astype(np.uint16).argsort(kind="stable")
        for rows in np.split(by_code, np.cumsum(np.bincount(codes))[:-1]):
            example = cells[start + rows[0]].decode(errors="replace")
            yield CellGroup(example, start + rows, characters.take(rows, axis=0))
