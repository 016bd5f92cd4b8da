"""Section III-B and Appendix B: the optimum for N = 1."""

import numpy as np

from ehpower import offline
from ehpower.replication.audit._check import Claims, Exercised, Finding, among, finding, structure
from ehpower.replication.audit._context import Context, Solved
from ehpower.replication.audit._exhaustive import grid_search

claims = Claims()

_FEWEST_LOW_POINTS = 4  # of Figure 3, below P_a


def one_odd_block_in(context: Context, cases: list[Solved]) -> Finding:
    beside = [case.odd_blocks and case.high.size for case in cases]
    exercised = among(beside, "instances have a block below P_b beside blocks above it")
    return structure(
        context, cases, lambda case: case.odd_blocks <= 1, "has at most one such block", exercised
    )


@claims("Proposition III.3", "At N = 1, at most one positive power is below P_b.", type_b=True)
def one_odd_block_single(context: Context) -> Finding:
    return one_odd_block_in(context, context.single_cases)


@claims("Proposition III.4 and Remark III.3", "At N = 1, all powers above P_b are equal.")
def one_level_single(context: Context) -> Finding:
    def has_it(case: Solved) -> bool:
        return case.high.size == 0 or np.ptp(case.high) <= context.tolerance * case.high.max()

    cases = context.single_cases
    exercised = among([case.high.size > 1 for case in cases], "instances have two or more blocks above P_b")
    return structure(context, cases, has_it, "has one level above P_b", exercised)


@claims(
    "Lemma B.1",
    "With one block at P and k sharing the rest, the least outage is at P = 0 if P_a ≥ MQ₁/k, and at P ="
    " MQ₁/k if P_a < MQ₁/(k+1).",
    type_b=True,
)
def lemma_endpoints(context: Context) -> Finding:
    pairs = tried = missed = outside = 0
    for case in context.single_cases:
        outage, p_a, energy = case.channel.outage, case.channel.p_a, case.harvest[0] * case.blocks
        pairs += case.blocks - 1
        for k in range(1, case.blocks):
            if energy / (k + 1) <= p_a < energy / k:
                continue  # the lemma says nothing here
            power = np.linspace(0, energy / (k + 1), 101)
            cost = outage(power) + k * outage((energy - power) / k)
            tried += 1
            at_the_stated_end = cost[0] if p_a >= energy / k else cost[-1]
            missed += at_the_stated_end > cost.min() + context.tolerance
            outside += p_a < power[-1] < energy / k
    return finding(
        not missed,
        f"In {tried - missed} of {tried} cases the least value is at 0 or at MQ₁/(k+1), as P_a decides. "
        f"In {outside} of them the printed MQ₁/k is outside the lemma's own range of P, up to MQ₁/(k+1).",
        context.exactly,
        Exercised(tried, pairs, "pairs of an instance and a k meet one of the two conditions"),
        "The second minimum is at P = MQ₁/(k+1)." if outside else None,
    )


@claims(
    "Theorem III.1",
    "The optimum at N = 1 is uniform if Q₁ ≥ P_a, and otherwise k₀ = ⌊MQ₁/P_a⌋ equal blocks and one found by"
    " a search.",
    type_b=True,
)
def theorem_single_period(context: Context) -> Finding:
    cases = context.single_cases
    # At N = 1 every version of Algorithm II is this theorem.
    formula = np.array(
        [offline.forward_search(case.channel, case.harvest, case.blocks).outage for case in cases]
    )
    differs = context.differs(formula, np.array([case.outage for case in cases]))
    beaten = context.exceeds(formula, np.array([case.grid_outage for case in cases]))
    no_block = sum(case.harvest[0] * case.blocks < case.channel.p_a for case in cases)
    correction = (
        "With less energy than P_a, k₀ is 0 and the formula divides by it. Spend all of it in the last block."
    )
    return finding(
        not (differs.any() or beaten.any()),
        f"Of {context.described(cases)}, the theorem's formula differs from the exact solver in"
        f" {differs.sum()} and loses to a structure-free grid search in {beaten.sum()}. k₀ is 0 in"
        f" {no_block}.",
        context.exactly_in_outage,
        among([case.starts_low for case in cases], "instances have Q₁ below P_a, and so a search"),
        correction if no_block else None,
    )


@claims(
    "Corollary III.1",
    "The optimum of (P3), which may spend energy early, is also feasible and optimal for (P1).",
)
def relaxation_is_tight(context: Context) -> Finding:
    relaxed = []
    for case in context.single_cases:
        at_once = np.append(case.harvest * case.blocks, np.zeros(case.blocks - 1))
        power = grid_search(case.channel, at_once, context.audit.grid_cells)
        relaxed.append(case._replace(grid_outage=case.channel.outage(power).mean()))
    result = structure(
        context,
        relaxed,
        lambda case: abs(case.stored(case.power)[-1]) <= context.tolerance,
        "spends all of (P3)'s energy",
        among(
            [np.ptp(case.power) > context.tolerance * case.power.max() for case in relaxed],
            "optima have unequal powers, which another order would spend early",
        ),
    )
    return result | {"evidence": result["evidence"] + " That search had all the energy from the first block."}


@claims(
    "Remark III.4 and Figure 3",
    "Below P_a the optimum is never worse than uniform power, and can be better.",
    type_b=True,
)
def uniform_is_suboptimal(context: Context) -> Finding | None:
    table = context.tables["fig3"]
    uniform = table.where(scheme="uniform")
    curves = table.where(scheme="optimal").groups("blocks").values()
    optimal = np.array([curve["outage"] for curve in curves])
    gains, loses = uniform["outage"] - optimal, context.exceeds(optimal, uniform["outage"])
    low = uniform["harvest"] < context.channel_of("single_period").p_a
    if max(context.settings.single_period.blocks) == 1 or low.sum() < _FEWEST_LOW_POINTS:
        return None  # this figure cannot show a gain
    return finding(
        not loses.any() and gains[:, low].max() > context.tolerance,
        f"Over Figure 3's {gains.size} points, the optimum gains up to {gains.max():.3f} on uniform power and"
        f" loses at {loses.sum()}.",
        context.exactly_in_outage,
        among(np.tile(low, len(gains)), "points are below P_a"),
    )
