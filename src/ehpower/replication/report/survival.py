"""Count where each of the paper's conclusions holds in a sweep."""

from typing import NamedTuple

from ehpower._support.table import Table
from ehpower.replication.experiments.conclusions import CONCLUSIONS, Conclusion
from ehpower.replication.sweeps.labels import setting_label


class Count(NamedTuple):
    holds: int
    fails: int
    cases: int

    @classmethod
    def of(cls, rows: Table) -> "Count":
        return cls(len(rows.where(verdict="holds")), len(rows.where(verdict="fails")), len(rows))


class Survival(NamedTuple):
    """One conclusion: its cases in `all`, and `by` each value of each key. `worst` is the row with the
    highest difference, `at` those settings, and `worst_share` that with the highest share of the outage."""

    conclusion: Conclusion
    all: Count
    by: dict[str, Count]
    worst: Table
    at: str
    worst_share: Table
    share_at: str


def _settings_of(row: Table, keys: list[str]) -> str:
    return ", ".join(setting_label(key, row.text(key)) for key in keys)


def survival(table: Table) -> list[Survival]:
    keys = table.columns[: table.columns.index("conclusion")]
    if "comparison.mean_harvest" in keys:
        keys.remove("comparison.mean_harvest")
    found = []
    for name, rows in table.groups("conclusion").items():
        by = {
            setting_label(key, cell): Count.of(part)
            for key in keys
            for cell, part in rows.groups(key).items()
        }
        worst = max(rows, key=lambda row: row.number("difference"))
        worst_share = max(rows, key=lambda row: row.number("relative_difference"))
        at, share_at = _settings_of(worst, keys), _settings_of(worst_share, keys)
        found.append(Survival(CONCLUSIONS[name], Count.of(rows), by, worst, at, worst_share, share_at))
    return found
