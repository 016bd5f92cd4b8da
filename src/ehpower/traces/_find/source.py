"""From a file to a sheet. The content decides the format; the file's extension is ignored."""

import os
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from ehpower._support.text import as_utf8, read_bytes
from ehpower.traces._find.json_list import read_json
from ehpower.traces._find.text import sheet_of_text, sheet_of_values
from ehpower.traces._find.workbook import read_workbook
from ehpower.traces._names import Choice, position
from ehpower.traces._sheet import Sheet

_ZIP = b"PK\x03\x04"
_MARKUP = re.compile(rb"(?i)\s*<(?:!doctype|html|\?xml)")
_TMY2_STATION = re.compile(rb" ?\d{5} .{20,40}[NS][ \d]+[EW][ \d-]+\n(?= \d{20})")


def open_sheet(
    path: str | os.PathLike[str], column: Choice, encoding: str | None, decimal: str | None, sheet: Choice
) -> Sheet:
    data, name = read_bytes(path), str(path)
    if data.startswith(_ZIP):
        return read_workbook(data, name, column, sheet)
    if sheet is not None:
        raise ValueError(f"{name} is no workbook, so it has no sheet {sheet!r}; leave the sheet option out")

    data = as_utf8(data, name, encoding)
    if _MARKUP.match(data):
        raise ValueError(f"{name} is a web page or XML, not a table; download or export it as CSV")
    if _is_json(data):
        return read_json(data, name, column)
    if station := _TMY2_STATION.match(data):
        return replace(_read_tmy2(data[station.end() :], name), facts=_tmy2_site(station[0].decode()))
    return sheet_of_text(data, name, decimal, several_columns=(position(column) or 0) > 1)


def _is_json(data: bytes) -> bool:
    """A log may open with a time in square brackets, but it does not end with one."""
    is_list = re.match(rb"\s*\[", data) and data.rstrip().endswith(b"]")
    return bool(is_list or re.match(rb"\s*{", data))


def _read_tmy2(rows: bytes, name: str) -> Sheet:
    """TMY2 has fields of fixed widths, which pvlib knows. It wants a file, and a station of one word."""
    from pvlib.iotools import read_tmy2

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        copy.write_bytes(b"0 - - 0 N 0 0 E 0 0 0\n" + rows.rstrip())
        try:
            frame, _ = read_tmy2(copy)
        except ValueError:
            raise ValueError(f"{name} opens as TMY2, but has a damaged row; download it again") from None
    return sheet_of_values(name, [list(frame.columns), *frame.to_numpy().tolist()])


def _tmy2_site(station: str) -> dict[str, str]:
    """The line ends with the zone, the latitude and longitude in degrees and minutes, and the height."""
    place = re.search(r"(-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +-?\d+\s*$", station)
    if place is None:
        return {}
    latitude = (int(place[3]) + int(place[4]) / 60) * (1 if place[2] == "N" else -1)
    longitude = (int(place[6]) + int(place[7]) / 60) * (1 if place[5] == "E" else -1)
    return {"timezone": place[1], "latitude": str(latitude), "longitude": str(longitude)}
