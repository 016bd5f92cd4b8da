"""How a result folder of an earlier release may differ from a later one of the same settings.

All have format_version 1. Later releases add rows, columns and tables, and correct a few results, which
docs/upgrading.md explains. `verify` makes notes of those, and of nothing else.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations
from typing import Any

from ehpower._support.table import Table
from ehpower.replication.provenance.table_diff import Row


class Release(IntEnum):
    FIRST = 1  # commit 9dff5d7
    SECOND = 2  # commit b3c39fd, which called itself 1.0.0 too
    LATER = 3  # 1.1.0 and on


def release_of(manifest: Mapping[str, Any], claims: Iterable[Mapping[str, Any]]) -> Release:
    if manifest.get("ehpower") != "1.0.0":
        return Release.LATER
    # Only the first release's verdicts do not say what they rest on.
    has_basis = ["basis" in claim for claim in claims]
    return Release.FIRST if has_basis and not any(has_basis) else Release.SECOND


# What the second release changed

PROSE = {"meaning", "notes"}  # columns that it words differently
_REMARKS = "p_a_closed_form", "algorithm_1", "on_off_limit_single", "algorithm_3_limit"
_CORRECTED_VERDICTS = dict.fromkeys(_REMARKS, ("holds_with_correction", "holds"))  # as (then, later)
# Where a scenario's own instances spare one version, the certified counterexample refutes it.
_CORRECTED_VERDICTS["algorithm_2_is_optimal"] = "holds_with_correction", "fails"
_FIRST_TABLES = re.compile(
    r"tables/(fig[1-6]|fig5_differences|fig5_expected|thresholds(@.*)?|algorithm2(_cases)?"
    r"|look_ahead_readings|weibull|curvature|solar(_trace)?)\.csv"
)
_READINGS = "printed|recomputed|capped|causal"
# The tables that gained rows: the column that names a series, and how the first release's names start.
_FIRST_SERIES = {
    "tables/algorithm2.csv": ("reading", _READINGS),
    "tables/algorithm2_cases.csv": ("scheme", f"optimal|{_READINGS}"),
    "tables/solar.csv": (
        "policy",
        "offline_bound|o(ff|n)line_optimal|look_ahead_|fixed_fraction|as_it_comes",
    ),
}

# What 1.1.0 changed

_JUDGED_BY_SHARE = ("online_is_close", "battery_grid")  # claims that an absolute test alone let pass
_FROM_OFFLINE_SEARCH = re.compile(r"offline_bound|offline_optimal|look_ahead_")  # as policies' names start
_SAMPLED = ("outage", "difference", "excess", "ci_low", "ci_high", "excess_low", "excess_high")
_CLOSENESS = ("online_near_offline", "on_off_near_optimal")  # a sweep's conclusions that got stricter
_FROM_BEST_TO_WORST = ("holds", "undecided", "fails")
_EARLIER_TIE = 1e-9  # a difference within this was undecided, however small the outage
_SOLAR_TOLERANCE = 2e-3  # the solar experiment takes `offline.optimal`'s default, which is at most this


@dataclass(frozen=True)
class Upgrade:
    """From a run of the `earlier` release to one of the `later`, whose settings are `config`."""

    earlier: Release
    later: Release
    config: Mapping[str, Any]

    def passes(self, release: Release) -> bool:
        """Whether the changes that came with `release` lie between the two runs."""
        return self.earlier < release <= self.later

    def adds_table(self, name: str) -> bool:
        return self.passes(Release.SECOND) and not _FIRST_TABLES.fullmatch(name)

    def corrects_verdict(self, claim: str, before: str | None, after: str | None) -> bool:
        if self.passes(Release.SECOND) and _CORRECTED_VERDICTS.get(claim) == (before, after):
            return True
        return (
            self.passes(Release.LATER) and claim in _JUDGED_BY_SHARE and (before, after) == ("holds", "fails")
        )

    def without_added_rows(self, name: str, later: Table, notes: list[str]) -> Table:
        """The later release's table less the series that it added, each of which gets a note."""
        if not (self.passes(Release.SECOND) and name in _FIRST_SERIES):
            return later
        column, known = _FIRST_SERIES[name]
        added = Counter(
            row[column] for row in later.rows if column in row and not re.match(known, row[column])
        )
        notes += [f"{name}: the later release adds {added[one]} row(s) with {column}={one}" for one in added]
        return later.holding(row for row in later.rows if row.get(column) not in added)

    def correction(self, name: str, column: str, earlier: Row, later: Row) -> str | None:
        """Why the later release has another value in this cell of the table `name`, if it should."""
        if self.passes(Release.SECOND) and column in PROSE:
            return "words them differently"
        if not self.passes(Release.LATER):
            return None
        if column in _SAMPLED and later.get("sampling") == "importance":
            return "uses importance sampling, as plain sampling misses rare darkness"
        if name == "tables/sweep_conclusions.csv":
            return _corrected_conclusion(column, earlier, later)
        if column in _SAMPLED and self._is_within_offline_gap(name, column, earlier, later):
            return "narrows the offline gap to 5% of the outage"
        return None

    def _is_within_offline_gap(self, name: str, column: str, earlier: Row, later: Row) -> bool:
        """With a battery or a device, the earlier plans and bounds were only within a tolerance."""
        if name.endswith("solar.csv"):
            tolerance, is_searched = _SOLAR_TOLERANCE, column.startswith("excess")  # over the offline plan
        else:
            comparison = self.config.get("comparison", {})
            if not _has_battery_or_device(comparison, later):
                return False
            tolerance = float(later.get("comparison.offline_tolerance", comparison["offline_tolerance"]))
            is_searched = False
        is_searched |= any(_FROM_OFFLINE_SEARCH.match(later.get(key, "")) for key in ("policy", "versus"))
        try:
            return is_searched and abs(float(later[column]) - float(earlier[column])) <= tolerance
        except ValueError:
            return False


def _corrected_conclusion(column: str, earlier: Row, later: Row) -> str | None:
    """The numbers here are copies of those in sweep_fig5_differences.csv, and are held to that table."""
    before, after = ([float(row[end]) for end in ("ci_low", "ci_high")] for row in (earlier, later))
    if column in _SAMPLED or (column == "verdict" and not all(map(math.isclose, before, after))):
        return "has other differences in sweep_fig5_differences.csv"
    if column != "verdict":
        return None
    if later["conclusion"] in _CLOSENESS:
        is_rejudged = (earlier[column], later[column]) in combinations(_FROM_BEST_TO_WORST, 2)
    else:
        is_rejudged = earlier[column] == "undecided" and min(map(abs, before)) <= _EARLIER_TIE
    return "judges a difference by its share of the outage too" if is_rejudged else None


def _has_battery_or_device(comparison: Mapping[str, Any], row: Row) -> bool:
    """At the point of a sweep that `row` is from, or in the scenario itself."""
    capacity = row.get("comparison.capacity", comparison.get("capacity"))
    ideal = {"efficiency": 1, "charge_efficiency": 1}  # and nothing of all the rest
    has_device = any((value or 0) != ideal.get(key, 0) for key, value in comparison.get("device", {}).items())
    return (
        capacity not in (None, "inf")
        or has_device
        or any(key.startswith("comparison.device.") for key in row)
    )
