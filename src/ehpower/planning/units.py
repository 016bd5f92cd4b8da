"""Quantities as a data sheet writes them, such as `9.8 mA` or `−129 dBm`, read with Pint."""

import math
import re
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Names joined by spaces, products or quotients, each with at most a small power. Pint would evaluate more.
_FACTOR = r"(?:[^\W\d_²³¹]+|%)(?:(?:\^|\*\*)?-?\d|⁻?[¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[/*·] ?| ){_FACTOR}){{0,4}}")
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


class Kind(NamedTuple):
    """What a value may be: its `name` for messages, the `unit` that it is converted to, and an `example`."""

    name: str
    unit: str
    example: str


AREA = Kind("an area", "m^2", "4 cm^2")
TIME = Kind("a time", "s", "10 min")
VOLTAGE = Kind("a voltage", "V", "3.3 V")
CURRENT = Kind("a current", "A", "9.8 mA")
POWER = Kind("a power", "W", "30 mW")
LEVEL = Kind("a signal's power", "W", "-10 dBm")
ENERGY = Kind("an energy", "J", "360 J")
CHARGE = Kind("a charge", "C", "40 mAh")
CAPACITANCE = Kind("a capacitance", "F", "10 F")
IRRADIANCE = Kind("an irradiance", "W/m^2", "W/m^2")
IRRADIATION = Kind("an irradiation", "J/m^2", "Wh/m^2")
RATE = Kind("a spectral efficiency", "bit/s/Hz", "3 bit/s/Hz")
SHARE = Kind("a share", "", "15 %")
RATIO = Kind("a ratio in decibels", "", "90 dB")


class Quantity(NamedTuple):
    """A `value` in the unit of its `kind`."""

    value: float
    kind: Kind


@cache
def _registry() -> "pint.UnitRegistry":
    import pint

    return pint.UnitRegistry()


def _converted(number: float, unit: str, kind: Kind) -> float | None:
    """`number` of `unit` in the unit of `kind`, or None if it is something else."""
    registry, unit = _registry(), " ".join(unit.split())
    if len(unit) > 40 or not _UNIT.fullmatch(unit):
        return None
    try:
        given = registry.parse_units(re.sub(r"(?<=[^\W\d])(-?[0-9])", r"^\1", unit))  # cm2, W m-2
        # Pint gives bits, decibels and per cent no dimension, so that alone would not tell them apart.
        if kind in (SHARE, RATIO):
            fits = given == (registry.percent if kind is SHARE else registry.decibel)
        else:
            fits = registry.get_root_units(given)[1] == registry.get_root_units(kind.unit)[1]
        return float(registry.Quantity(number, given).to(kind.unit).magnitude) if fits else None
    except (AttributeError, TypeError, ValueError):  # Pint's own errors are among these
        return None


def _wanted(kinds: tuple[Kind, ...], bare: bool = False) -> str:
    return " or ".join(
        f"{kind.name} ({kind.example.split()[-1] if bare else kind.example})" for kind in kinds
    )


def quantity(value: object, *kinds: Kind) -> Quantity:
    """A number with its unit, as the first of `kinds` that it is. The error's text follows a key's name."""
    parts = _QUANTITY.fullmatch(str(value).translate(_TYPESET).strip())
    fault = "should be a number with its unit"
    if parts and not parts[2]:
        fault = "has no unit"
    elif parts and re.match(r"[,.' ]?\d", parts[2]):
        fault = "should have a decimal point, and no mark between thousands"
    elif parts:
        number, fault = float(parts[1]), "has a wrong or unknown unit (upper and lower case differ)"
        if abs(number) > (300 if "dB" in parts[2] else 1e30):
            raise ValueError(f"is out of all range; got {value!r:.60}")
        for kind in kinds:
            if (converted := _converted(number, parts[2], kind)) is not None:
                return Quantity(converted, kind)
    raise ValueError(f"{fault}: give {_wanted(kinds)}; got {value!r:.60}")


def unit(text: object, *kinds: Kind) -> Quantity:
    """One of a unit that stands alone, such as `mW`, or with a factor, such as `0.1 mW`."""
    words = str(text).strip()
    try:
        one = quantity(words if _QUANTITY.fullmatch(words) else f"1 {words}", *kinds)
    except ValueError:
        one = None
    if one is None or "dB" in words or not one.value > 0:
        raise ValueError(f"should be the unit of {_wanted(kinds, bare=True)}; got {text!r:.60}")
    return one


def loss_rate(value: object) -> float:
    """The rate of decay, per second, of something that loses a share in a time, such as `15 %/day`."""
    lost, _, time = re.sub(r"\s+(per|an?)\s+", "/", str(value)).partition("/")
    try:
        share, seconds = quantity(lost, SHARE).value, unit(time, TIME).value
    except ValueError:
        raise ValueError(
            f"should be a share of the energy and a time, such as 15 %/day; got {value!r:.60}"
        ) from None
    if not 0 <= share < 1:
        raise ValueError(f"should be from 0 to below 100 %; got {value!r:.60}")
    return -math.log1p(-share) / seconds
