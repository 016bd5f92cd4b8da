"""Read the table of the look-ahead's readings, in the same way for the verdict and for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower._support.table import Table
from ehpower.replication.experiments.closeness import ORDINARY_OUTAGE, tie

Flags = NDArray[np.bool_]


def wins_and_losses(differences: Table, outage: Floats | float) -> tuple[Flags, Flags]:
    """Where a whole interval is below 0, and where above, by more than rounding beside that `outage`."""
    return differences["ci_high"] < -tie(outage), differences["ci_low"] > tie(outage)


class Ranking(NamedTuple):
    """One reading. `against_whole` has its rows for q = 2 less q = N. For each, `wins` says whether q = 2
    beats both q = 1 and q = N, and `losses` whether q = N beats it."""

    replan: str
    solver: str
    counts_current: bool
    against_whole: Table
    wins: Flags
    losses: Flags


def _against(rows: Table) -> tuple[Flags, Flags]:
    # The tables of earlier releases do not give the outage.
    return wins_and_losses(
        rows, rows["versus_outage"] if "versus_outage" in rows.columns else ORDINARY_OUTAGE
    )


def rankings(table: Table) -> Iterator[Ranking]:
    for replan, by_replan in table.groups("replan").items():
        for solver, by_solver in by_replan.groups("solver").items():
            for counts, rows in by_solver.groups("counts_current").items():
                whole = rows.where(versus="q=N")
                beats_one, _ = _against(rows.where(versus="q=1"))
                beats_whole, losses = _against(whole)
                yield Ranking(replan, solver, counts == "true", whole, beats_one & beats_whole, losses)
