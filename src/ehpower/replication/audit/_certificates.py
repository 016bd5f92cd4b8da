"""The counterexamples to the paper, in exact and interval arithmetic, so that rounding cannot be the cause.

Powers and energies are fractions, and F and P_a are intervals that hold the true values. All is for the
paper's Weibull F at R = 3, whatever the scenario, and shares no code with the solvers. A function returns
True only if it has shown what it says.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

from mpmath import iv

Interval = Any  # of mpmath, which has no types: its ends are `a` and `b`

_SNR = 7  # 2^R − 1
_ABOVE_P_B = Fraction(663, 100)  # just above it at β = 8, which `search_is_even` checks
_MOST_HALVINGS = 16  # of a range of powers, before a bound is given up


def _interval(value: Fraction | int) -> Interval:
    return iv.mpf(value.numerator) / value.denominator


def _below(low: Interval, high: Interval) -> bool:
    return bool(low.b < high.a)


def outage(power: Fraction | int, beta: int = 8) -> Interval:
    return 1 - iv.exp(-((_SNR / _interval(power)) ** (iv.mpf(beta) / 2))) if power else iv.mpf(1)


def p_a(beta: int = 8) -> Interval:
    k = iv.mpf(beta) / 2
    return _SNR * k ** (1 / k)


def _stays_above(
    bar: Interval, silent: int, on: int, level: Callable[[Fraction], Fraction], top: Fraction
) -> bool:
    """Whether `silent` blocks, one at any power p from 0 to `top`, and `on` at `level(p)` always sum to more
    outage than `bar`. F and `level` fall, so the ends of a range of p bound the sum; ranges are halved."""
    pending = [(Fraction(0), top)]
    while pending:
        low, high = pending.pop()
        if not _below(bar, silent + outage(high) + on * outage(level(low))):
            if high - low < top / 2**_MOST_HALVINGS:
                return False
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return True


def no_version_is_optimal(rates: tuple[str, ...] = ("9", "9.3", "9.6"), margin: str = "0.001") -> bool:
    """At M = 1 and with rates that rise but stay below P_a, every version of Algorithm II pools all periods,
    and returns silence, one block and then one level. Each such plan is infeasible, or has a mean outage
    more than `margin` above that of spending the harvest as it comes."""
    harvest = [Fraction(rate) for rate in rates]
    arrived = list(accumulate(harvest))
    bar = sum(map(outage, harvest)) + len(harvest) * _interval(Fraction(margin))

    def is_worse(silent: int) -> bool:
        later = list(enumerate(arrived[silent + 1 :], 1))

        def highest_level(odd: Fraction) -> Fraction:
            return min(((energy - odd) / blocks for blocks, energy in later), default=Fraction(0))

        return _stays_above(bar, silent, len(later), highest_level, arrived[silent])

    pools_all = all(one < other for one, other in pairwise(harvest)) and _below(_interval(harvest[-1]), p_a())
    return pools_all and all(map(is_worse, range(len(harvest))))


def search_is_even(energy: int, blocks: int) -> bool:
    """Whether k₀ = `blocks` − 1, and sharing the energy evenly beats every odd block up to P_b."""
    on, top = blocks - 1, _ABOVE_P_B
    covers_p_b = _below(_SNR * (iv.mpf(4) / 5) ** (iv.mpf(1) / 4), _interval(top))
    is_k0 = _below(on * p_a(), iv.mpf(energy)) and _below(iv.mpf(energy), blocks * p_a())
    even = blocks * outage(Fraction(energy, blocks))
    return covers_p_b and is_k0 and _stays_above(even, 0, on, lambda odd: (energy - odd) / on, top)


def mended_overspends() -> bool:
    """Q = (1, 15), M = 1. The first period has k₀ = 0, so the mended search takes in the second. It then
    returns (8, 8), whose first block spends more than the 1 that has arrived."""
    return _below(iv.mpf(1), p_a()) and _below(p_a(), iv.mpf(15)) and search_is_even(16, 2)


def mended_falls_short() -> bool:
    """Q = (15, 3, 12, 5, 10, 10), M = 1, whose stretches are four periods at 35/4 and two at 10. The mended
    search is even on the first. So is the wider one, which it rejects, as 4 × 55/6 is more than the 35 that
    have arrived. What it keeps has more outage than the feasible (0, 11, 11, 11, 11, 11)."""
    kept = 4 * outage(Fraction(35, 4)) + 2 * outage(10)
    searches = search_is_even(35, 4) and search_is_even(55, 6)
    return _below(p_a(), iv.mpf(10)) and searches and _below(1 + 5 * outage(11), kept)


def p_a_falls(beta: int = 8, larger: int = 16) -> bool:
    return _below(p_a(larger), p_a(beta))


def gain_falls(harvest: int = 8, beta: int = 16, larger: int = 24) -> bool:
    """As M → ∞, with a `harvest` below both P_a, the optimum gains less on uniform power at the `larger` β,
    both as a difference of outages and as their ratio."""

    def limit(shape: int) -> Interval:
        """The line from (0, 1) to P_a, where the success is e^(−1/k)."""
        return 1 - iv.exp(-2 / iv.mpf(shape)) * harvest / p_a(shape)

    uniform, best = outage(harvest, beta), limit(beta)
    uniform_after, best_after = outage(harvest, larger), limit(larger)
    applies = all(_below(iv.mpf(harvest), p_a(shape)) for shape in (beta, larger))
    less = _below(uniform_after - best_after, uniform - best)
    return applies and less and _below(uniform_after / best_after, uniform / best)
