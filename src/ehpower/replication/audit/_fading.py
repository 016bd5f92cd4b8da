"""Section III-A: the shape of the outage function."""

from collections.abc import Callable, Iterable

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.table import Table
from ehpower.fading import DoubleRayleigh, Fading, Nakagami, Rician, Weibull
from ehpower.replication.audit import _proofs
from ehpower.replication.audit._check import Claims, Exercised, Finding, among, finding
from ehpower.replication.audit._context import Context

claims = Claims()

# A peak located from differences of F is good to about this much.
PEAK = 1e-5
# Below this β, F bends where it is 1 but for rounding, so a scan of F says nothing and only the proofs do.
_LEAST_BETA = 0.2
_SLOPE_ROUNDING = 1e-8  # a change in slope under this share of the steepest may be rounding
NOTATION = "c = 2^R − 1 and k = β/2"


def scans(context: Context) -> Table:
    """The Weibull table's rows whose scans of F can be trusted."""
    return Table.join([row for row in context.tables["weibull"] if row.number("beta") >= _LEAST_BETA])


def powers(channel: Fading) -> Floats:
    """A scan from far below both thresholds to far above them."""
    return np.geomspace(channel.p_b / 100, channel.p_a * 100, 4001)


def signs(values: Floats, noise: float) -> Floats:
    """The sign of each step in `values` that is larger than `noise`."""
    steps = np.diff(values)
    return np.sign(steps[np.abs(steps) > noise])


def turns(steps: Floats) -> list[float]:
    """One sign for each run of equal signs."""
    return steps[np.diff(steps, prepend=0) != 0].tolist()


def _shape(channels: list[Fading], label: str) -> Finding:
    """Whether each F turns once, from concave to convex, and does so at its P_b."""
    fits, resolved, tried = [], 0, 0
    for channel in channels:
        power = powers(channel)
        slope = np.diff(channel.outage(power)) / np.diff(power)
        bends = signs(slope, _SLOPE_ROUNDING * np.abs(slope).max())
        steepest = int(slope.argmin())
        turns_at_p_b = power[max(steepest - 1, 0)] <= channel.p_b <= power[steepest + 2]
        fits.append(turns(bends) == [-1, 1] and turns_at_p_b)
        resolved, tried = resolved + bends.size, tried + slope.size - 1
    return finding(
        all(fits),
        f"With {label}, F turns once, from concave to convex, and does so at P_b, in {sum(fits)} of"
        f" {len(fits)} cases.",
        "one grid cell",
        Exercised(resolved, tried, "powers have a curvature above rounding"),
    )


def _family(
    context: Context, model: Callable[[float, float], Fading], symbol: str, values: Iterable[float]
) -> Finding:
    shapes = sorted(set(values))
    label = f"{symbol} = " + ", ".join(f"{shape:g}" for shape in shapes)
    return _shape([model(shape, context.audit.rate) for shape in shapes], label)


def _integrated_mean(beta: float, rate: float, unit_mean: bool) -> float:
    """E|h|² by quadrature. −F′ keeps the far tail, which 1 − F loses. Over the log of the gain it
    integrates to the mean over c."""
    channel, snr = Weibull(beta, rate, unit_mean=unit_mean), 2**rate - 1
    log_gain = np.linspace(-30, 6, 4001) * 2 / beta  # the gain to the power k spans all that matters
    return float(snr * np.trapezoid(np.exp(channel.log_steepness(snr / np.exp(log_gain))), log_gain))


@claims("Section III-A", "The Weibull gain has E|h|² = 1.", weibull=True)
def weibull_unit_mean(context: Context) -> Finding:
    table, rate, mean = context.tables["weibull"], context.audit.rate, _proofs.mean_gain()
    beta = table.where(configured=True).number("beta")
    as_stated = _integrated_mean(beta, rate, unit_mean=False)
    rescaled = _integrated_mean(beta, rate, unit_mean=True)
    proved = _proofs.agrees(mean, [beta, *table["beta"]], rate, [as_stated, *table["mean_gain"]], PEAK)
    needs_correction = abs(as_stated - 1) > PEAK
    differs = np.abs(table["mean_gain"] - 1) > PEAK
    correction = (
        "The stated density has mean Γ(1 + 2/β). The figures keep the paper's F unless fading.unit_mean is"
        " set."
    )
    return finding(
        proved and abs(rescaled - 1) < PEAK,
        f"SymPy integrates the stated density to a mean of {_proofs.written(mean)}, with k = β/2. At β ="
        f" {beta:g}, quadrature gives {as_stated:.5g}, and {rescaled:.5g} after rescaling by that.",
        f"{PEAK:g}",
        among(differs, "values of β have a mean other than 1"),
        correction if needs_correction else None,
        basis="proved" if proved else "numerical",
        remark=None if needs_correction else f"That is so only at β = 2. {correction}",
    )


@claims(
    "Proposition III.1",
    "Weibull fading's F turns from concave to convex at P_b = (2^R − 1) (k/(k+1))^k, with k = β/2.",
    weibull=True,
)
def weibull_p_b(context: Context) -> Finding:
    table, formula = scans(context), _proofs.p_b()
    own, scanned = context.tables["weibull"].where(configured=True), table["p_b_numerical"]
    printed = np.abs(table["p_b_printed"] / scanned - 1) < PEAK
    mended = np.abs(table["p_b"] / scanned - 1) < PEAK
    proved = _proofs.agrees(formula, table["beta"], context.audit.rate, scanned, PEAK)
    correction = "The exponent is 1/k. The proof's last sentence also swaps concave and convex."
    return finding(
        proved and mended.all(),
        f"SymPy finds that F″ changes sign only at {_proofs.written(formula)}, with {NOTATION}. At β ="
        f" {own.number('beta'):g}, that is {own.number('p_b'):.5g}; the printed"
        f" formula gives {own.number('p_b_printed'):.5g}. Of scans of F at {len(table)} values of β, the"
        f" printed exponent fits {printed.sum()} and the exponent 1/k fits {mended.sum()}.",
        f"{PEAK:g}, relative",
        among(table["beta"] != 2, "values of β tell the two exponents apart"),
        None if printed.all() else correction,
        basis="proved" if proved else "numerical",
    )


@claims("Definition III.2", "Weibull fading gives a Type B outage function: concave, then convex.")
def weibull_shape(context: Context) -> Finding:
    result = _family(
        context, Weibull, "β", (1, 2, 4, 8, 16, 32, max(context.settings.fading.beta, _LEAST_BETA))
    )
    if result["verdict"] == "holds" and _proofs.p_a_is_above_p_b():
        proof = "SymPy finds that F″ changes sign once, from negative to positive, for every β and R. "
        result |= {"basis": "proved", "evidence": proof + result["evidence"]}
    return result


@claims("Definition III.2", "Rician fading gives a Type B outage function.")
def rician_shape(context: Context) -> Finding:
    return _family(context, Rician, "K", (0, 1, 5, 20, context.settings.fading.k))


@claims("Definition III.2", "Nakagami fading gives a Type B outage function.")
def nakagami_shape(context: Context) -> Finding:
    return _family(context, Nakagami, "m", (0.5, 1, 3, 10, context.settings.fading.m))


@claims("Definition III.2", "Double Rayleigh fading gives a Type B outage function.")
def double_rayleigh_shape(context: Context) -> Finding:
    return _shape([DoubleRayleigh(context.audit.rate)], "unit mean gain")
