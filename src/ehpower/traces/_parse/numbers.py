"""Cells as numbers, whatever their decimal mark, their grouping of digits and their unit."""

import io
import re
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower.traces._cells import EMPTY, MEASURE, READING, content, trim
from ehpower.traces._names import unit_in
from ehpower.traces._parse.groups import CellGroup, Cells, by_form

LEADING_ZEROS = 2  # places in which a 0 changes the form: 0,007 and -0,007 cannot be thousands
_THOUSANDS_MARKS = ".,'’ \xa0\u202f\u2009"
_WORTH_PANDAS = 2000  # cells; for fewer, its start costs more than it saves


@cache
def exact_rounding() -> dict[str, str]:
    """The options with which `read_csv` gets a long number's last digit right.

    An older pandas has to be asked for that. A newer one always does it, and warns if it is asked.
    """
    long_number = "26.995950182246094"
    is_exact = pd.read_csv(io.StringIO(long_number), header=None).iat[0, 0] == float(long_number)
    return {} if is_exact else {"float_precision": "round_trip"}


class ParsedNumbers(NamedTuple):
    values: Floats  # NaN where a cell says 'missing', and infinite where it is no number
    units: dict[str | None, NDArray[np.bool_]]  # which cells have each unit, or none


@lru_cache(maxsize=4096)
def possible_marks(cell: str) -> tuple[str, ...]:
    """The decimal marks with which a cell is a number."""
    return tuple(mark for mark, pattern in READING.items() if pattern.fullmatch(cell))


def parse_numbers(cells: Cells, mark: str | None = None) -> ParsedNumbers:
    """Without a decimal `mark`, each cell may have either."""
    values = np.full(len(cells), np.nan)
    units: dict[str | None, NDArray[np.bool_]] = {}
    for group in by_form(cells, LEADING_ZEROS):
        point = mark or ("," if "," in group.example else ".")
        match = READING[point].fullmatch(trim(group.example))
        if match is None:
            values[group.rows] = np.nan if _says_missing(group.example) else np.inf
            continue
        values[group.rows] = _convert(group, cells, match["number"], point)
        unit = unit_in(match["unit"] or "")
        if unit not in units:
            units[unit] = np.zeros(len(cells), bool)
        units[unit][group.rows] = True if unit else values[group.rows] != 0  # a bare 0 is in any unit
    return ParsedNumbers(values, {unit: which for unit, which in units.items() if which.any()})


def _says_missing(cell: str) -> bool:
    """A unit may follow the word, as in '- W'."""
    return content(trim(re.sub(rf" (?:{MEASURE})$", "", cell))) in EMPTY


def _convert(group: CellGroup, cells: Cells, number: str, point: str) -> Floats:
    """The values of a group, whose example has `number` in it."""
    as_python_writes = str.maketrans({"−": "-", **dict.fromkeys(_THOUSANDS_MARKS, ""), point: "."})
    start = group.example.index(number)
    end = start + len(number)
    if not group.example[:end].isascii():  # then the place of a character is not that of its byte
        texts = (cell.decode()[start:end].translate(as_python_writes) for cell in cells[group.rows])
        return np.array([float(text) for text in texts])

    places = [place for place in range(start, end) if group.example[place].translate(as_python_writes)]
    lines = group.characters.take([*places, 0], axis=1)
    lines[:, -1] = ord("\n")
    text = io.BytesIO(lines.tobytes().replace(b",", b"."))
    if len(lines) > _WORTH_PANDAS:
        return pd.read_csv(text, header=None, dtype=float, **exact_rounding())[0].to_numpy()
    return np.array([float(line) for line in text])
