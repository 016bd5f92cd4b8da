"""What a check is, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ehpower.replication.audit._context import Context, Solved

Finding = dict[str, Any]
Basis = Literal["proved", "certified", "numerical"]


class Exercised(NamedTuple):
    """Of so many `instances`, the `hits` put the claim to the test. `which` reads on from "3 of 5"."""

    hits: int
    instances: int
    which: str


def among(hits: ArrayLike, which: str) -> Exercised:
    """From one truth value for each instance."""
    return Exercised(int(np.count_nonzero(hits)), int(np.size(hits)), which)


def percent(share: float) -> str:
    """With two significant digits, or in whole percents where that gives more: 0.0071%, 2.3%, 513%."""
    return f"{share:.0%}" if abs(share) >= 0.1 else f"{100 * share:.2g}%"


def finding(
    passed: bool | np.bool_,
    evidence: str,
    tolerance: str,
    exercised: Exercised,
    correction: str | None = None,
    *,
    basis: Basis = "numerical",
    remark: str | None = None,
    untested: str | None = None,
) -> Finding:
    """`passed` is for the claim as corrected. A `correction` changes what the paper says, and is given only
    if the numbers showed a need for it; a `remark` adds to it. `untested` is what no check can reach."""
    if not exercised.hits and basis == "numerical":
        untested = f"Nothing in this run put the claim to the test. {untested or ''}".strip()
    verdict = "holds_with_correction" if correction else "holds"
    return {
        "verdict": verdict if passed else "fails",
        "evidence": evidence,
        "tolerance": tolerance,
        "correction": correction if passed else None,
        "basis": basis,
        "exercised": exercised.hits,
        "instances": exercised.instances,
        "exercised_by": exercised.which,
        "remark": remark,
        "untested": untested,
    }


def structure(
    context: Context,
    cases: list[Solved],
    has_it: Callable[[Solved], bool | np.bool_],
    what: str,
    exercised: Exercised,
) -> Finding:
    """A structure result holds if feasible plans that have the structure are as good as any on the grid.

    The exact solver is built on these results, so its plans alone would show nothing.
    """
    with_it = sum(bool(has_it(case)) and case.is_feasible(case.power, context.tolerance) for case in cases)
    beaten = sum(bool(context.exceeds(case.outage, case.grid_outage)) for case in cases)
    return finding(
        with_it == len(cases) and not beaten,
        f"In {with_it} of {context.described(cases)}, the optimal plan is feasible and {what}. A grid search"
        f" that assumes no structure found a better plan in {beaten}.",
        context.exactly_in_outage,
        exercised,
    )


Run = Callable[[Context], Finding | None]


class Check(NamedTuple):
    id: str
    source: str
    statement: str
    run: Run


@dataclass
class Claims:
    """Collects a module's checks. A function's name is its claim's id."""

    checks: list[Check] = field(default_factory=list)

    def __call__(
        self, source: str, statement: str, type_b: bool = False, weibull: bool = False
    ) -> Callable[[Run], Run]:
        """`type_b` and `weibull` leave the claim out unless the scenario's fading is of that kind."""

        def register(run: Run) -> Run:
            def guarded(context: Context) -> Finding | None:
                if type_b and not context.is_type_b:
                    return None
                if weibull and "weibull" not in context.tables:
                    return None
                return run(context)

            self.checks.append(Check(run.__name__, source, statement, guarded))
            return run

        return register
