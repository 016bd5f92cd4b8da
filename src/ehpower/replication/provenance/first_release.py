"""How a result folder of the first release (commit 9dff5d7) may differ from a later one of the same settings.

Both have format_version 1: later releases add rows, columns and tables, and correct a few verdicts.
"""

import re
from collections import Counter

from ehpower._support.table import Table

_REMARKS = "p_a_closed_form", "algorithm_1", "on_off_limit_single", "algorithm_3_limit"
# Each verdict that was corrected, as (then, later).
CORRECTED = dict.fromkeys(_REMARKS, ("holds_with_correction", "holds"))
# Where a scenario's own instances spare one version, the certified counterexample refutes it.
CORRECTED["algorithm_2_is_optimal"] = "holds_with_correction", "fails"
PROSE = {"meaning", "notes"}  # columns that a later release may word differently
TABLES = re.compile(
    r"tables/(fig[1-6]|fig5_differences|fig5_expected|thresholds(@.*)?|algorithm2(_cases)?"
    r"|look_ahead_readings|weibull|curvature|solar(_trace)?)\.csv"
)
_READINGS = "printed|recomputed|capped|causal"
# The tables that have gained rows: the column that names a series, and how the first release's names start.
_SERIES = {
    "tables/algorithm2.csv": ("reading", _READINGS),
    "tables/algorithm2_cases.csv": ("scheme", f"optimal|{_READINGS}"),
    "tables/solar.csv": (
        "policy",
        "offline_bound|o(ff|n)line_optimal|look_ahead_|fixed_fraction|as_it_comes",
    ),
}


def without_additions(name: str, later: Table, first: Table, notes: list[str]) -> Table:
    """The later release's table less the rows and columns that it added, each of which gets a note."""
    column, known = _SERIES.get(name, ("", ""))
    added = Counter(row[column] for row in later.rows if column in row and not re.match(known, row[column]))
    notes += [f"{name}: the later release adds {added[one]} row(s) with {column}={one}" for one in added]
    if new := [one for one in later.columns if one not in first.columns]:
        notes.append(f"{name}: the later release adds the column(s) {', '.join(new)}")
    rows = (row for row in later.rows if row.get(column) not in added)
    return Table(one for one in later.columns if one not in new).holding(rows)
