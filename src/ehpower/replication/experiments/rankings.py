"""Read the table of the look-ahead's readings, in the same way for the verdict and for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.table import Table


class Ranking(NamedTuple):
    """One reading. `against_whole` has its rows for q = 2 less q = N, and `wins` says for each whether
    q = 2 beats both q = 1 and q = N."""

    replan: str
    solver: str
    counts_current: bool
    against_whole: Table
    wins: NDArray[np.bool_]


def rankings(table: Table) -> Iterator[Ranking]:
    for replan, by_replan in table.groups("replan").items():
        for solver, by_solver in by_replan.groups("solver").items():
            for counts, rows in by_solver.groups("counts_current").items():
                one, whole = rows.where(versus="q=1"), rows.where(versus="q=N")
                wins = (one["ci_high"] < 0) & (whole["ci_high"] < 0)
                yield Ranking(replan, solver, counts == "true", whole, wins)
