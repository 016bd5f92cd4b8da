"""From a file to a sheet. The content decides the format; the file's extension is ignored."""

import json
import os
import re
import tempfile
from pathlib import Path

from ehpower._support.text import as_utf8, read_bytes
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
        return _read_pvgis_json(data, name)
    if station := _TMY2_STATION.match(data):
        return _read_tmy2(data[station.end() :], name)
    return sheet_of_text(data, name, decimal, several_columns=(position(column) or 0) > 1)


def _is_json(data: bytes) -> bool:
    """A log may open with a time in square brackets, but it does not end with one."""
    is_list = re.match(rb"\s*\[", data) and data.rstrip().endswith(b"]")
    return bool(is_list or re.match(rb"\s*{", data))


def _read_pvgis_json(data: bytes, name: str) -> Sheet:
    try:
        outputs = json.loads(data)["outputs"]
        records = outputs.get("tmy_hourly") or outputs["hourly"]
        keys = list(records[0])
        return sheet_of_values(name, [keys, *([record.get(key) for key in keys] for record in records)])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{name} is JSON, but no whole file from PVGIS; export it as CSV") from None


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
