"""Which series each swept table has, under the names that readers see."""

from collections.abc import Iterator

from ehpower._support.drawing import literal
from ehpower._support.labels import policy_label
from ehpower._support.table import Table
from ehpower.replication.sweeps.view import SERIES, View

_SCHEMES = {"optimal": "Optimal", "on_off": "On-off", "uniform": "Uniform", "limit": r"$M \to \infty$"}
_ELEMENTS = {"optimal": "Optimum", "T_a": "One odd block, $T_a$"}


def _series(row: dict[str, str], view: View) -> Iterator[tuple[str, str]]:
    """The label of each series that this row belongs to, and its column."""
    match view.table:
        case "thresholds":
            yield from (("$P_a$", "p_a"), ("$P_b$", "p_b"))
        case "fig3" if row["scheme"] != "on_off":
            each = row["blocks"] and "single_period.blocks" not in row
            yield _SCHEMES[row["scheme"]] + (f", $M = {row['blocks']}$" if each else ""), "outage"
        case "fig4":
            yield _SCHEMES[row["scheme"]], "outage"
        case "fig6" if row["element"] in _ELEMENTS:
            yield _ELEMENTS[row["element"]], "outage"
        case "fig6" if row["element"] == "T" and int(row["k"]) <= 4:
            yield f"Equal blocks, $T_{row['k']}$", "outage"
        case "fig5" | "solar" if not (view.is_map and row["policy"] == "offline_bound"):
            name = row["policy"].removeprefix("'")
            # A window that follows a swept key is one series, not one for each value.
            for key, symbol in (("comparison.periods", "N"), ("solar.window", "the window")):
                if name == f"look_ahead_{row.get(key)}":
                    yield policy_label(f"look_ahead_{symbol}"), "outage"
                    if symbol != "N" or int(row[key]) > 2:
                        return
            for key, prefix in (
                ("comparison.windows", "look_ahead_"),
                ("comparison.fixed_fractions", "fixed_fraction_"),
            ):
                if name.startswith(prefix) and not row.get(key, "[").startswith("["):
                    name = f"{prefix}as swept"
            yield literal(policy_label(name)), "outage"


def named_series(swept: Table, view: View) -> tuple[Table, str]:
    """The rows to draw, each with its series as `policy` and its number as `value`, and what that is."""
    if view.renamed and view.own:
        keys = [column for column in swept.columns if "." in column or column == "rate"]
        names = (view.renamed.get("|".join(row[key] for key in (*keys, view.own))) for row in swept.rows)
        swept = swept.holding(
            row | {view.own: name} for row, name in zip(swept.rows, names, strict=True) if name
        )
    rows = [
        row | {SERIES: label, "value": row[column]}
        for row in swept.rows
        for label, column in _series(row, view)
    ]
    table = Table(rows[0]).holding(rows)
    return table, "Power" if view.table == "thresholds" else "Average outage probability"
