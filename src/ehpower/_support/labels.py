"""The names and numbers that readers see in figures and reports, and the words that users type."""

import math
import re
from collections.abc import Mapping
from typing import Any

MODELS = {
    "weibull": "Weibull",
    "rayleigh": "Rayleigh",
    "rician": "Rician",
    "nakagami": "Nakagami",
    "double_rayleigh": "Double Rayleigh",
    "custom": "Custom",
}
SHAPES = {"weibull": ("beta", "β"), "rician": ("k", "K"), "nakagami": ("m", "m")}  # config key and symbol
POLICIES = {
    "offline_bound": "Offline, lower bound",
    "offline_optimal": "Offline, optimal",
    "offline_on_off": "Offline, on-off",
    "online_optimal": "Online, optimal",
    "fixed_fraction": "Fixed fraction",
    "as_it_comes": "Spend as it comes",
    "tuned_threshold": "Threshold",
    "energy_neutral": "Energy-neutral",
    "learned_controller": "Learned controller",
}
_LEAST_POSITIONAL = 1e-3  # a smaller number is written with an exponent
_MOST_DECIMALS = 15  # a float near 1 holds no more


def word(text: str) -> str:
    """A choice however it is typed: `Double-Rayleigh` and `DoubleRayleigh` are `double_rayleigh`."""
    return re.sub(r"[\s_-]+", "_", text.strip().lower()).replace("doublerayleigh", "double_rayleigh")


def named_fading(fading: Mapping[str, Any]) -> str:
    """A named model in words, from its keys: `Weibull fading with β = 8`."""
    model = fading["model"]
    words = f"{MODELS[model]} fading"
    if model in SHAPES:
        key, symbol = SHAPES[model]
        words += f" with {symbol} = {fading[key]:g}"
    if model == "weibull" and fading["unit_mean"]:
        words += " and unit mean gain"
    return words


def policy_label(name: str) -> str:
    for prefix, label in (("look_ahead_", "Look-ahead, q = "), ("fixed_fraction_", "Fixed fraction, ")):
        if name.startswith(prefix):
            return label + name.removeprefix(prefix)
    return POLICIES.get(name, name)


def _decimals_for(size: float, digits: int) -> int:
    """How many decimals show `digits` significant digits of a positive number, once it is rounded."""
    exponent = int(f"{size:.{digits - 1}e}".partition("e")[2])
    return digits - 1 - exponent


def outage_text(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """An outage, or a difference of two, with at least `digits` significant digits.

    From 0.01 up it has one decimal more than `digits`, so that ordinary outages line up. Only 0 reads as
    0, and only 1 as 1. With `signed`, a positive number gets a plus.

    >>> [outage_text(value) for value in (0.86901, 0.0432, 0.004321, 5.3e-7, 0, 0.999996)]
    ['0.8690', '0.0432', '0.00432', '5.30e-7', '0', '0.999996']
    """
    sign, size = "+" if signed else "", abs(value)
    if size == 0:
        return "0"
    if not math.isfinite(size):
        return str(value)
    if size < _LEAST_POSITIONAL:
        mantissa, _, exponent = f"{value:{sign}.{digits - 1}e}".partition("e")
        return f"{mantissa}e{int(exponent)}"
    decimals = max(digits + 1, _decimals_for(size, digits))
    if size < 1 and round(size, decimals) == 1:
        decimals = min(_decimals_for(1 - size, 1), _MOST_DECIMALS)
    return f"{value:{sign}.{decimals}f}"


def interval_text(low: float, high: float, digits: int = 3, *, signed: bool = False) -> str:
    """Two outages as a range, with up to three digits more if it takes those to tell them apart.

    >>> interval_text(5.3012e-7, 5.3034e-7)
    '5.301e-7 to 5.303e-7'
    """
    for shown in range(digits, digits + 4):
        ends = [outage_text(end, shown, signed=signed) for end in (low, high)]
        if ends[0] != ends[1]:
            return " to ".join(ends)
    return " to ".join(outage_text(end, digits, signed=signed) for end in (low, high))


def delivered_text(outage: float, decimals: int = 1) -> str:
    """The share that gets through, in per cent, with two significant digits of the share that does not.

    It takes the outage, whose digits 1 − outage would lose. It has at least `decimals` decimals.

    >>> [delivered_text(outage) for outage in (0.25, 0.0123, 0.00123, 4e-7, 0)]
    ['75.0%', '98.8%', '99.88%', '99.99996%', '100.0%']
    """
    lost = 100 * outage
    nearer_end = min(lost, 100 - lost)  # a share that is almost 0 needs digits as much as one almost 100
    if not nearer_end > 0:
        return f"{100 - lost:.{decimals}f}%"
    most = _MOST_DECIMALS - 2
    if nearer_end < 10.0**-most:
        return f"over 99.{'9' * most}%" if lost < 50 else f"under 0.{'0' * (most - 1)}1%"
    shown = min(max(decimals, _decimals_for(nearer_end, 2)), most)
    whole, _, fraction = f"{100 - lost:.{shown}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(decimals, "0")
    return f"{whole}.{fraction}%" if fraction else f"{whole}%"
