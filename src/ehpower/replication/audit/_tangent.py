"""Section III-A and Appendix B: the threshold P_a, where the line from (0, 1) touches F."""

import numpy as np

from ehpower._support.checks import Floats
from ehpower.fading import Fading, Weibull, bisect_p_a
from ehpower.replication.audit import _bisection, _certificates, _proofs
from ehpower.replication.audit._check import Basis, Claims, Exercised, Finding, among, finding
from ehpower.replication.audit._context import Context
from ehpower.replication.audit._fading import NOTATION, PEAK, powers, scans, signs, turns

claims = Claims()

_FLAT = 1e-11  # a relative change that may be rounding


def _for_weibull(context: Context, passed: bool) -> tuple[Basis, str]:
    """The basis of a claim on the scenario's P_a, and the sentence that it adds to the evidence."""
    if passed and isinstance(context.channel, Weibull) and _proofs.p_a_is_above_p_b():
        return "proved", (
            "For every Weibull F, SymPy finds that the slope of the chord from (0, 1) falls up to one power,"
            " above P_b, and rises after it. "
        )
    return "numerical", ""


@claims(
    "Proposition III.2",
    "There is a P_a above P_b such that F is nowhere below the line from (0, 1) through (P_a, F(P_a)).",
    type_b=True,
)
def p_a_tangent(context: Context) -> Finding:
    own, channels = context.channel, (context.channel, context.burr)
    shares = np.array([powers(channel) / channel.p_a for channel in channels])
    below = 0
    for channel, share in zip(channels, shares, strict=True):
        line = 1 - (1 - channel.outage(channel.p_a)) * share
        below += int((line - channel.outage(share * channel.p_a) > context.tolerance).sum())
    passed = all(channel.p_a > channel.p_b for channel in channels) and not below
    basis, proof = _for_weibull(context, passed)
    return finding(
        passed,
        f"{proof}Here P_a = {own.p_a:.7g} and P_b = {own.p_b:.7g}. For this gain and a Burr XII gain, F is"
        f" below the line at {below} of {shares.size} powers.",
        context.exactly,
        among(np.abs(np.log2(shares)) < 1, "powers are within a factor of 2 of P_a"),
        basis=basis,
    )


@claims("Remark III.1", "P_a is unique.", type_b=True)
def p_a_unique(context: Context) -> Finding:
    single, resolved, tried = [], 0, 0
    for channel in (context.channel, context.burr):
        power = powers(channel)
        efficiency = (1 - channel.outage(power)) / power
        steps = signs(efficiency, _FLAT * efficiency.max())
        at_top = int((efficiency >= efficiency.max() * (1 - _FLAT)).sum())
        single.append(turns(steps) == [1, -1] and at_top <= 2)
        resolved, tried = resolved + steps.size, tried + power.size - 1
    basis, proof = _for_weibull(context, all(single))
    return finding(
        all(single),
        f"{proof}On a grid, (1 − F(P))/P has one peak and no flat top for {sum(single)} of 2 gains: this one"
        " and Burr XII.",
        f"{_FLAT:g}, relative",
        Exercised(resolved, tried, "steps in power change that ratio by more than rounding"),
        basis=basis,
    )


@claims(
    "Section III-A",
    "A closed form for P_a is hard to obtain in general, but bisection finds it.",
    weibull=True,
)
def p_a_closed_form(context: Context) -> Finding:
    table, rate, formula = scans(context), context.audit.rate, _proofs.p_a()
    channels = [Weibull(beta, rate) for beta in table["beta"]]
    errors = np.array([_bisection.bisect(one, PEAK * one.p_a, 3 * one.p_a).upper_end for one in channels])
    found = (errors < 1) & (np.abs(table["p_a"] / table["p_a_numerical"] - 1) < PEAK)
    remark = (
        f"For Weibull fading there is one: SymPy derives P_a = {_proofs.written(formula)}, with {NOTATION}."
        " The paper says “in general”, so this adds to it."
    )
    return finding(
        found.all(),
        f"Bisection and a scan of F both find P_a at {found.sum()} of {len(table)} values of β.",
        f"{PEAK:g}, relative",
        Exercised(len(table), len(table), "values of β were bisected"),
        remark=remark if _proofs.agrees(formula, table["beta"], rate, table["p_a_numerical"], PEAK) else None,
        untested="That a closed form is hard to obtain is a judgement, which no computation can test.",
    )


@claims("Algorithm I", "The bisection returns P_a to within its tolerance ε.", type_b=True)
def algorithm_1(context: Context) -> Finding:
    own, tolerances = context.channel, context.audit.bisection_tolerances[::-1]
    paper = Weibull(context.settings.fading.beta, context.audit.rate)
    # The paper assumes a small ε. Near P_a itself, its test would ask for F at a negative power.
    small = [min(epsilon, paper.p_a / 10) for epsilon in tolerances]
    first_brackets = paper.p_a * (2 + 8 * context.draws(6, 1)[:, 0])  # they end at 2 to 10 P_a
    runs = [(epsilon, upper_end) for epsilon in small for upper_end in first_brackets]
    upper, middle = np.transpose([_bisection.bisect(paper, *run) for run in runs])
    irrational_end = 10 * own.p_a / 3**0.5  # so that no midpoint lands on P_a by luck
    doubles = [abs(bisect_p_a(own, epsilon, irrational_end) - own.p_a) for epsilon in tolerances]
    listed = ", ".join(f"{error:.1e} at ε = {eps:g}" for error, eps in zip(doubles, tolerances, strict=True))
    return finding(
        upper.max() < 1,
        f"In {_bisection.digits(paper, small[-1])}-digit arithmetic, for Weibull fading with β ="
        f" {paper.beta:g}, the last bracket's upper end is within {upper.max():.2f} ε of P_a in {len(runs)}"
        " runs.",
        "ε itself",
        Exercised(len(runs), len(runs), "runs narrow a bracket from at least 20 ε"),
        remark=(
            "The paper's table does not say which point of the bracket to return. The bracket closes on"
            f" about P_a − ε/2, and its last midpoint was up to {middle.max():.2f} ε from P_a. In double"
            " precision, rounding can hide the test's margin, which is of order ε²: for this run's gain the"
            f" midpoint's error is {listed}."
        ),
    )


@claims("Remark III.6", "For Weibull fading, a larger β gives a larger P_a.", weibull=True)
def p_a_grows_with_beta(context: Context) -> Finding:
    table, peak = scans(context), _proofs.peak_beta()
    p_a, beta = table["p_a_numerical"], table["beta"]
    falls, certified = np.diff(p_a) < -PEAK * p_a[1:], _certificates.p_a_falls()
    proof = (
        f"SymPy finds that P_a rises up to β = {_proofs.written(peak)} and falls after it. " if peak else ""
    )
    if certified:
        proof += "Interval arithmetic certifies that it is lower at β = 16 than at β = 8. "
    return finding(
        not (peak or certified or falls.any()),
        f"{proof}In scans of F for β from {beta[0]:g} to {beta[-1]:g}, P_a is largest at β ="
        f" {beta[p_a.argmax()]:.4g}, where it is {p_a.max():.5g}; at β = {beta[-1]:g} it is {p_a[-1]:.5g}. It"
        f" falls in {falls.sum()} of {falls.size} steps.",
        f"{PEAK:g}, relative",
        among(np.abs(np.diff(p_a)) > PEAK * p_a[1:], "steps in β move P_a by more than the tolerance"),
        basis="proved" if peak else "certified" if certified else "numerical",
        remark=f"It is true for β up to {_proofs.written(peak)}." if peak else None,
    )


def _chord_margins(channel: Fading, draws: Floats) -> Floats:
    """For random chords, by how much each part of the remark holds."""
    outage, p_a = channel.outage, channel.p_a

    def chord(left: Floats | float, right: Floats, at: Floats) -> Floats:
        return outage(left) + (outage(right) - outage(left)) * (at - left) / (right - left)

    left, at, right, further = np.sort(draws, axis=0) * p_a
    below_p_a = chord(left, right, at) - chord(0.0, further, at)

    at = p_a * (1 + 3 * draws[0])
    left, right = at * draws[1], at * (1.001 + 3 * draws[2])  # never so close that rounding rules the chord
    above_p_a = chord(left, right, at) - outage(at)
    return np.array([below_p_a, above_p_a])


@claims(
    "Remark B.1",
    "Below P_a, a chord of F lies above any chord from (0, 1) that reaches further; from P_a on, F lies below"
    " its chords.",
    type_b=True,
)
def chord_properties(context: Context) -> Finding:
    draws = context.draws(10_000, 4).T
    margins = np.hstack([_chord_margins(channel, draws) for channel in (context.channel, context.burr)])
    low, high = (margins < -context.tolerance).sum(axis=1)
    return finding(
        not (low or high),
        f"Of {margins.shape[1]} random chords of each kind, half of them for a Burr XII gain, {low} break the"
        f" first part and {high} the second.",
        context.exactly,
        among(np.abs(margins) > context.tolerance, "comparisons are no tie"),
    )
