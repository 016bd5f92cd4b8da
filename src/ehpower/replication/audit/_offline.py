"""Sections II and IV: the structure of the offline optimum for N > 1."""

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.fading import CustomFading
from ehpower.replication.audit._check import Claims, Exercised, Finding, among, structure
from ehpower.replication.audit._context import Context, Solved
from ehpower.replication.audit._single_period import one_odd_block_in

claims = Claims()

_TYPE_A_INSTANCES = 40  # at most


def _falling(cases: list[Solved]) -> Exercised:
    return among([(np.diff(case.harvest) < 0).any() for case in cases], "harvests fall at some point")


@claims("Remark II.1", "Some optimal power profile never decreases.")
def non_decreasing(context: Context) -> Finding:
    def rises(case: Solved) -> bool:
        # The remark's argument is that any plan stays feasible when it is sorted.
        sorted_grid_is_feasible = case.is_feasible(np.sort(case.grid_power), context.tolerance)
        never_falls = (np.diff(case.power) >= -context.tolerance * case.power[1:]).all()
        return sorted_grid_is_feasible and bool(never_falls)

    return structure(context, context.cases, rises, "never decreases", _falling(context.cases))


@claims("Remark II.2", "The optimum spends all the energy.")
def energy_is_exhausted(context: Context) -> Finding:
    stores = [case.stored(case.power).max() > context.tolerance for case in context.cases]
    return structure(
        context,
        context.cases,
        lambda case: case.stored(case.power)[-1] <= context.tolerance,
        "ends with an empty battery",
        among(stores, "optima store energy on the way"),
    )


@claims(
    "Remarks III.2 and IV.2",
    "For a Type A function the problem is convex, and the known piecewise-constant allocation is optimal.",
)
def type_a_is_convex(context: Context) -> Finding:
    from scipy.stats import lomax

    channel = CustomFading(lomax(1), context.audit.rate) if context.is_type_b else context.channel
    cases = context.solve(
        context.random(channel, min(context.audit.grid_instances, _TYPE_A_INSTANCES)), channel
    )

    def is_the_string(case: Solved) -> bool:
        string = offline.uniform(channel, case.harvest, case.blocks).power.ravel()
        return np.allclose(case.power, string, rtol=context.tolerance, atol=0)

    gain = "a Lomax gain" if context.is_type_b else "this gain"
    return structure(context, cases, is_the_string, f"is the taut string, for {gain}", _falling(cases))


@claims("Proposition IV.1", "At most one positive power is below P_b.", type_b=True)
def one_odd_block(context: Context) -> Finding:
    return one_odd_block_in(context, context.cases)


@claims("Proposition IV.2", "Above P_b, the power rises only when the battery is empty.")
def rises_when_empty(context: Context) -> Finding:
    def stored_at_rises(case: Solved) -> Floats:
        before, after = case.power[:-1], case.power[1:]
        rises = (before > case.channel.p_b) & (after - before > context.tolerance * after)
        return case.stored(case.power)[:-1][rises]

    return structure(
        context,
        context.cases,
        lambda case: (stored_at_rises(case) <= context.tolerance).all(),
        "rises only then",
        among([stored_at_rises(case).size for case in context.cases], "optima rise from a power above P_b"),
    )


@claims(
    "Remark IV.1",
    "The optimum saves, then transmits: silence, perhaps one block below P_b, then more than P_b throughout.",
    type_b=True,
)
def save_then_transmit(context: Context) -> Finding:
    def has_it(case: Solved) -> bool:
        after_first = case.power[np.argmax(case.power > 0) + 1 :]
        return bool((after_first >= case.channel.p_b * (1 - context.tolerance)).all())

    exercised = among([not case.power.all() for case in context.cases], "optima have a silent block")
    return structure(context, context.cases, has_it, "has that form", exercised)
