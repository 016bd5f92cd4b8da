"""Sections III-B, III-C and VI-A: the case N = 1 as M → ∞."""

import numpy as np

from ehpower import offline
from ehpower._support.labels import outage_text
from ehpower.fading import Weibull
from ehpower.replication.audit import _certificates
from ehpower.replication.audit._check import Claims, Exercised, Finding, among, finding
from ehpower.replication.audit._context import Context, Solved, in_proportion
from ehpower.replication.experiments.closeness import allowance

claims = Claims()

FINITE = "A limit cannot be computed. It is checked at a finite M."


def starting_low(cases: list[Solved]) -> Exercised:
    return among([case.starts_low for case in cases], "instances start with a stretch below P_a")


@claims(
    "Remark III.5",
    "As M → ∞ with Q₁ ≤ P_a, the source sends at P_a in a fraction Q₁/P_a of the blocks.",
    type_b=True,
)
def binary_limit(context: Context) -> Finding:
    p_a, blocks = context.channel.p_a, context.audit.many_blocks
    shares = np.linspace(0.1, 1, 19)
    runs = offline.optimal(context.channel, p_a * shares[:, None], blocks).runs
    at_p_a = np.abs(runs.power / p_a - 1) <= context.audit.limit_tolerance
    error = np.abs(runs.mean(at_p_a.astype(float)) - shares).max()
    return finding(
        error <= context.audit.limit_tolerance,
        f"At M = {blocks:,} and {shares.size} values of Q₁, the fraction of blocks at P_a is within"
        f" {error:.1e} of Q₁/P_a.",
        f"{context.audit.limit_tolerance:g}",
        among(shares < 1, "values of Q₁ are below P_a"),
        untested=FINITE,
    )


@claims("Remark III.6", "For any Q₁ < P_a, the gain over uniform power grows with β.", weibull=True)
def gain_grows_with_beta(context: Context) -> Finding:
    betas = context.audit.betas
    channels = [Weibull(beta, context.audit.rate) for beta in betas]
    # The claim applies to a step from one β to the next where Q₁ is below both values of P_a.
    p_a = np.array([channel.p_a for channel in channels])
    ceiling = np.minimum(p_a[:-1], p_a[1:])
    harvest = np.linspace(0, ceiling.max(), 41)[1:-1]
    applies = harvest < ceiling[:, None]

    gain = np.array(
        [channel.outage(harvest) - offline.limit(channel, harvest[:, None]) for channel in channels]
    )
    change = np.where(applies, np.diff(gain, axis=0), np.inf)
    falls = change < -context.tolerance
    worst = ""
    if falls.any():
        step, point = np.unravel_index(change.argmin(), change.shape)
        worst = (
            f". At worst, for Q₁ = {harvest[point]:.3g}, it falls from {gain[step, point]:.3f} at β ="
            f" {betas[step]:g} to {gain[step + 1, point]:.3f} at β = {betas[step + 1]:g}"
        )
    certified = _certificates.gain_falls()
    certificate = (
        "Interval arithmetic certifies that at R = 3 and Q₁ = 8 the gain is less at β = 24 than at β = 16,"
        " both as a difference of outages and as their ratio. "
    )
    return finding(
        not (certified or falls.any()),
        f"{certificate if certified else ''}In this run, the difference falls in {falls.sum()} of"
        f" {applies.sum()} steps up in β{worst}. All of this is for M → ∞.",
        context.exactly,
        among(applies, "steps up in β have Q₁ below both values of P_a"),
        basis="certified" if certified else "numerical",
    )


@claims("Proposition III.5", "At N = 1 the on-off scheme becomes optimal as M → ∞.", type_b=True)
def on_off_limit_single(context: Context) -> Finding:
    return reaches_limit(context, context.single_cases)


def reaches_limit(context: Context, cases: list[Solved]) -> Finding:
    blocks, gaps, allowed = context.audit.many_blocks, [], []
    for case in cases:
        bound = offline.limit(case.channel, case.harvest)
        for solver in (offline.on_off, offline.optimal):
            gaps.append(abs(solver(case.channel, case.harvest, blocks).outage - bound))
            allowed.append(allowance(context.audit.limit_tolerance, bound))
    return finding(
        np.less_equal(gaps, allowed).all(),
        f"At M = {blocks:,}, on-off and optimal are both within {max(gaps):.1e} of the lower bound on"
        f" {context.described(cases)}.",
        in_proportion(context.audit.limit_tolerance),
        starting_low(cases),
        remark=(
            "At small M the scheme's k₀ can be 0, and its formula divides by it; we then spend all in the"
            " last block. That ceases as M grows, so the limit is not affected."
        ),
        untested=FINITE,
    )


@claims(
    "Figure 3",
    "As M → ∞, the least outage below P_a is the straight line from (0, 1) to (P_a, F(P_a)).",
    type_b=True,
)
def limit_is_a_line(context: Context) -> Finding:
    channel, rows = context.channel_of("single_period"), context.tables["fig3"].where(scheme="limit")
    low = rows["harvest"] <= channel.p_a
    line = 1 - (1 - channel.outage(channel.p_a)) * rows["harvest"][low] / channel.p_a
    solved = offline.optimal(channel, rows["harvest"][low, None], context.audit.many_blocks).outage
    error = max(np.abs(solved - line).max(), np.abs(rows["outage"][low] - line).max())
    return finding(
        error <= context.audit.limit_tolerance,
        f"At M = {context.audit.many_blocks:,} the optimum is within {error:.1e} of that line at"
        f" {low.sum()} values of Q₁.",
        f"{context.audit.limit_tolerance:g}",
        among(low & (rows["harvest"] > 0), "values of Q₁ are between 0 and P_a"),
        untested=FINITE,
    )


@claims("Figures 3 and 4", "As M grows, the optimal and on-off outages converge to one value.")
def convergence_in_blocks(context: Context) -> Finding:
    table = context.tables["fig4"]
    optimal, on_off, limit = (table.where(scheme=name)["outage"] for name in ("optimal", "on_off", "limit"))
    blocks = table.where(scheme="limit")["blocks"]
    ordered = ~context.exceeds(limit, optimal) & ~context.exceeds(optimal, on_off)
    # Rounding k₀ down wastes less than one block's success, which forces convergence.
    within = (on_off - limit) * blocks <= 1 + context.tolerance
    rises = context.exceeds(optimal[1:], optimal[:-1])
    return finding(
        (ordered & within).all(),
        f"At {(ordered & within).sum()} of {blocks.size} values of M, limit ≤ optimal ≤ on-off ≤ limit + 1/M."
        f" At M = {blocks[-1]:g} they are {optimal[-1] - limit[-1]:.1e} and {on_off[-1] - limit[-1]:.1e}"
        f" above the limit {outage_text(limit[-1], digits=5)}. The optimum rises at {rises.sum()} of"
        " the steps from M to M + 1.",
        context.exactly_in_outage,
        among(context.exceeds(on_off, limit), "values of M leave on-off above the limit"),
        untested=FINITE,
    )
