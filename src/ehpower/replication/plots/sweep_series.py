"""Which series each swept table has, under the names that readers see."""

from collections.abc import Iterator

from ehpower._support.drawing import literal
from ehpower._support.labels import policy_label
from ehpower._support.table import Table
from ehpower.replication.sweeps.view import SERIES, View

_SCHEMES = {"optimal": "Optimal", "on_off": "On-off", "uniform": "Uniform", "limit": r"$M \to \infty$"}
_ELEMENTS = {"optimal": "Optimum", "T_a": "One odd block, $T_a$"}
_MOST_EQUAL_BLOCKS = 4  # of Figure 6's points T_k

Row = dict[str, str]


def _policy_names(row: Row) -> list[str]:
    """The series of a policy's row. One that follows a swept key is one series, not one for each value."""
    name = row["policy"].removeprefix("'")
    if name == f"look_ahead_{row.get('solar.window')}":
        return ["look_ahead_the window"]
    names = []
    if name == f"look_ahead_{row.get('comparison.periods')}":
        names.append("look_ahead_N")
        if int(row["comparison.periods"]) > 2:  # up to N = 2, it is the paper's q = 1 or q = 2 as well
            return names
    for key, prefix in (
        ("comparison.windows", "look_ahead_"),
        ("comparison.fixed_fractions", "fixed_fraction_"),
    ):
        is_swept_singly = key in row and not row[key].startswith("[")
        if name.startswith(prefix) and is_swept_singly:
            name = f"{prefix}as swept"
    return [*names, name]


def _series(row: Row, view: View) -> Iterator[tuple[str, str]]:
    """The label of each series that this row belongs to, and its column."""
    match view.table:
        case "thresholds":
            yield from (("$P_a$", "p_a"), ("$P_b$", "p_b"))
        case "fig3" if row["scheme"] != "on_off":
            label = _SCHEMES[row["scheme"]]
            if row["blocks"] and "single_period.blocks" not in row:
                label += f", $M = {row['blocks']}$"
            yield label, "outage"
        case "fig4":
            yield _SCHEMES[row["scheme"]], "outage"
        case "fig6" if row["element"] in _ELEMENTS:
            yield _ELEMENTS[row["element"]], "outage"
        case "fig6" if row["element"] == "T" and int(row["k"]) <= _MOST_EQUAL_BLOCKS:
            yield f"Equal blocks, $T_{row['k']}$", "outage"
        case "fig5" | "solar" if not (view.is_map and row["policy"] == "offline_bound"):
            for name in _policy_names(row):
                yield literal(policy_label(name)), "outage"


def _in_terms_of_thresholds(swept: Table, own: str, renamed: dict[str, str]) -> Table:
    """The rows whose cell of the table's `own` axis has a name such as `0.9 P_a`, with that name."""
    keys = [column for column in swept.columns if "." in column or column == "rate"]
    rows = []
    for row in swept.rows:
        if name := renamed.get("|".join(row[key] for key in (*keys, own))):
            rows.append(row | {own: name})
    return swept.holding(rows)


def named_series(swept: Table, view: View) -> tuple[Table, str]:
    """The rows to draw, each with its series as `policy` and its number as `value`, and what that is."""
    if view.renamed and view.own:
        swept = _in_terms_of_thresholds(swept, view.own, view.renamed)
    rows = [
        row | {SERIES: label, "value": row[column]}
        for row in swept.rows
        for label, column in _series(row, view)
    ]
    quantity = "Power" if view.table == "thresholds" else "Average outage probability"
    return Table(rows[0]).holding(rows), quantity
