"""Whether what the paper concludes from Figure 5 holds at each point of a sweep."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ehpower._support.table import Table
from ehpower.replication.experiments.closeness import share_of, tie, widest_close_gap

_COLUMNS = ["mean_harvest", "conclusion", "difference", "ci_low", "ci_high", "verdict", "relative_difference"]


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


class Closeness(NamedTuple):
    """A policy is close to another if it has at most `outage` more, and at most the `share` more."""

    outage: float
    share: float


class _Difference(NamedTuple):
    """One policy's outage less that of its `rival`, with the 95% interval, at one P."""

    mean_harvest: float
    value: float
    low: float
    high: float
    rival: float


def _differences(differences: Table, outages: Table, policy: str, versus: str) -> Iterator[_Difference]:
    """`policy` less `versus` at each P, whichever way round the table has it."""
    rivals = {row.text("mean_harvest"): row.number("outage") for row in outages.where(policy=versus)}
    for sign, first, second in ((1, policy, versus), (-1, versus, policy)):
        for row in differences.where(policy=first, versus=second):
            # Adding 0.0 turns −0.0 into 0.0.
            value = sign * row.number("difference") + 0.0
            low, high = sorted(sign * row.number(end) + 0.0 for end in ("ci_low", "ci_high"))
            yield _Difference(row.number("mean_harvest"), value, low, high, rivals[row.text("mean_harvest")])


def _verdict(conclusion: Conclusion, difference: _Difference, close: Closeness) -> str:
    if conclusion.close:
        holds_below = fails_above = widest_close_gap(difference.rival, *close)
    else:
        holds_below, fails_above = -tie(difference.rival), tie(difference.rival)
    if difference.high < holds_below:
        return "holds"
    return "fails" if difference.low > fails_above else "undecided"


def conclusions(points: Iterable[tuple[Table, Table]], periods: int, close: Closeness) -> Table:
    """One row for each conclusion, point and P. It `holds` or `fails` only if the whole 95% interval says so.

    `points` has the paired differences and the outages of each point. `periods` is N where that is not swept.
    """
    table = Table([])
    for differences, outages in points:
        keys = differences.columns[: differences.columns.index("mean_harvest")]
        table.columns = [*keys, *_COLUMNS]
        swept_values = [differences.text(key) for key in keys]
        horizon = int(differences.rows[0].get("comparison.periods", periods))
        for name, conclusion in CONCLUSIONS.items():
            versus = conclusion.versus.replace("_N", f"_{horizon}")
            for one in _differences(differences, outages, conclusion.policy, versus):
                verdict, share = _verdict(conclusion, one, close), share_of(one.value, one.rival)
                table.add(*swept_values, one.mean_harvest, name, one.value, one.low, one.high, verdict, share)
    return table
