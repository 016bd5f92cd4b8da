"""What figures and the report call a swept key and its values."""

import math

from ehpower._support.labels import MODELS
from ehpower.replication.sweeps.view import View

# By a key's last part: what it is, and its symbol.
_NAMES = {
    "beta": ("Weibull shape", "β"),
    "k": ("Rician factor", "K"),
    "m": ("Nakagami shape", "m"),
    "rate": ("Rate", "R"),
    "periods": ("Periods", "N"),
    "blocks": ("Blocks", "M"),
    "harvest": ("Harvest rate", "Q₁"),
    "mean_harvest": ("Mean harvest rate", "P"),
    "capacity": ("Battery size", "battery"),
    "battery": ("Battery, in periods of mean harvest", "battery"),
    "batteries": ("Battery, in periods of mean harvest", "battery"),
    "windows": ("Look-ahead window", "q"),
    "circuit": ("Circuit power", "circuit"),
    "leakage": ("Leakage in a block", "leakage"),
    "sleep": ("Sleep draw", "sleep"),
    "correlation": ("Harvest correlation", "correlation"),
    "model": ("Fading", "fading"),
    "policy": ("Policy", "policy"),
}


def key_label(key: str) -> str:
    """A column as an axis calls it."""
    words, symbol = _NAMES.get(key.rpartition(".")[2], (key, ""))
    return f"{words} {symbol}" if 0 < len(symbol) < 3 else words


def decibel_label(power: float) -> str:
    # Rounding first, and adding 0, keeps 0 dB from reading as −4e−12 or −0.
    return f"{round(10 * math.log10(power), 6) + 0.0:.3g} dB".replace("-", "−")


def value_label(key: str, cell: str, view: View | None = None, digits: int = 4) -> str:
    try:
        number = float(cell)
    except ValueError:
        return MODELS.get(cell, cell) if key == "fading.model" else cell.removeprefix("'")
    if view and key in view.decibels and 0 < number < math.inf:
        return decibel_label(number)
    return "unlimited" if number == math.inf else cell if cell.isdecimal() else f"{number:.{digits}g}"


def setting_label(key: str, *cells: str, view: View | None = None) -> str:
    """Such as `β = 2, 4, 8`."""
    name = key.rpartition(".")[2]
    symbol = _NAMES.get(name, ("", name.replace("_", " ")))[1]
    return f"{symbol} = {', '.join(value_label(key, cell, view) for cell in cells)}"
