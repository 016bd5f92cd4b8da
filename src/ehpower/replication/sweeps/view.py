"""How one figure shows a swept table. The settings choose it, and the plot and its caption follow it."""

from typing import NamedTuple

SERIES = "policy"  # what tells the rows of a table apart at one place: a policy, a scheme or a threshold


class View(NamedTuple):
    """`x`, `y` and `panels` each name a column of `sweep_<table>.csv`, or are `policy` for its series.

    `y` tells the lines apart, or is the second axis of a map. `own` is the ordinary table's axis. The figure
    shows `only` the rows with these cells. `log` is the user's choice of scales, and `decibels` are the
    columns to give in dB. Where the points share values of `own` only in terms of P_a, `renamed` has
    those, by a row's cells of the swept keys and of `own`, joined with bars.
    """

    table: str
    x: str
    y: str
    is_map: bool
    panels: list[str]
    own: str | None
    only: dict[str, list[str]]
    log: str
    decibels: list[str]
    renamed: dict[str, str]
