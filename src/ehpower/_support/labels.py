"""The names that readers see in figures and reports, and those that users type."""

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
_POLICIES = {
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
    return _POLICIES.get(name, name)
