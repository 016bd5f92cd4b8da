"""Whether what the paper concludes from Figure 5 holds at each point of a sweep."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ehpower._support.table import Table

_TIE = 1e-9  # a difference this near its limit is undecided


class Conclusion(NamedTuple):
    """The paper says that `policy` has less outage than `versus`, or at most a `close` amount more."""

    statement: str
    short: str
    policy: str
    versus: str
    close: bool


CONCLUSIONS = {
    "online_near_offline": Conclusion(
        "The online optimum is very close to the offline one",
        "Online near offline",
        "online_optimal",
        "offline_optimal",
        True,
    ),
    "on_off_near_optimal": Conclusion(
        "The on-off scheme is close to the offline optimum (the paper shows this for large M)",
        "On-off near optimal",
        "offline_on_off",
        "offline_optimal",
        True,
    ),
    "two_beats_one": Conclusion(
        "The look-ahead with q = 2 beats q = 1", "q = 2 beats 1", "look_ahead_2", "look_ahead_1", False
    ),
    "two_beats_whole": Conclusion(
        "The look-ahead with q = 2 beats q = N", "q = 2 beats N", "look_ahead_2", "look_ahead_N", False
    ),
}


def _pairs(rows: Table, one: Conclusion, periods: int) -> Iterator[tuple[float, float, float, float]]:
    """P, and the difference `policy` less `versus` with its interval, whichever way the table has it."""
    versus = one.versus.replace("_N", f"_{periods}")
    for sign, policy, other in ((1, one.policy, versus), (-1, versus, one.policy)):
        for row in rows.where(policy=policy, versus=other):
            # Adding 0.0 turns −0.0 into 0.0.
            low, high = sorted(sign * row.number(end) + 0.0 for end in ("ci_low", "ci_high"))
            yield row.number("mean_harvest"), sign * row.number("difference") + 0.0, low, high


def _verdict(low: float, high: float, limit: float) -> str:
    """Whether a difference with this interval is under `limit`."""
    if high < limit - _TIE:
        return "holds"
    return "fails" if low > limit + _TIE else "undecided"


def conclusions(points: Iterable[Table], periods: int, close: float) -> Table:
    """One row for each conclusion, point and P. It `holds` or `fails` only if the whole 95% interval says so.

    `points` has the paired differences of each point. `periods` is N where that is not swept.
    """
    table = Table([])
    for rows in points:
        keys = rows.columns[: rows.columns.index("mean_harvest")]
        table.columns = [*keys, "mean_harvest", "conclusion", "difference", "ci_low", "ci_high", "verdict"]
        swept_values = [rows.text(key) for key in keys]
        horizon = int(rows.rows[0].get("comparison.periods", periods))
        for name, conclusion in CONCLUSIONS.items():
            limit = close if conclusion.close else 0.0
            for mean, difference, low, high in _pairs(rows, conclusion, horizon):
                table.add(*swept_values, mean, name, difference, low, high, _verdict(low, high, limit))
    return table
