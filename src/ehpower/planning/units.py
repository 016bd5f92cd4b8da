"""Quantities as a data sheet writes them, such as `9.8 mA` or `−129 dBm`, read with Pint."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Names joined by spaces, products or quotients, each with at most a small power. Pint would evaluate more.
_FACTOR = r"(?:[^\W\d_²³¹]+|%)(?:(?:\^|\*\*)?-?\d|⁻?[¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[/*·] ?| ){_FACTOR}){{0,4}}")
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_LONGEST_UNIT = 40  # characters
_DECIBELS = ("decibel", "decibelmilliwatt", "decibelwatt")  # Pint's names, however they were spelt
_LARGEST, _MOST_DECIBELS = 1e30, 300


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


def _parsed(words: str) -> "pint.Unit | None":
    """The unit that `words` name, if Pint can convert it and data sheets mean by it what Pint does."""
    registry, words = _registry(), " ".join(words.split())
    if len(words) > _LONGEST_UNIT or not _UNIT.fullmatch(words):
        return None
    try:
        given = registry.parse_units(re.sub(r"(?<=[^\W\d])(-?[0-9])", r"^\1", words))  # cm2, W m-2
        logarithmic = _is_logarithmic(given)
    except (AttributeError, TypeError, ValueError):  # Pint's own errors are among these
        return None
    # To Pint, dBu is a power above 1 µW. In a data sheet it is a voltage or a field strength.
    return None if logarithmic and str(given) not in _DECIBELS else given


def _is_logarithmic(given: "pint.Unit") -> bool:
    """None of an ordinary unit is nothing, but 0 dBm is a milliwatt."""
    return bool(_registry().Quantity(0.0, given).to_root_units().magnitude != 0)


def _is_of(kind: Kind, given: "pint.Unit") -> bool:
    registry = _registry()
    # Pint gives bits, decibels and per cent no dimension, so that alone would not tell them apart.
    if kind in (SHARE, RATIO):
        return bool(given == (registry.percent if kind is SHARE else registry.decibel))
    return bool(registry.get_root_units(given)[1] == registry.get_root_units(kind.unit)[1])


def _wanted(kinds: tuple[Kind, ...], bare: bool = False) -> str:
    return " or ".join(
        f"{kind.name} ({kind.example.split()[-1] if bare else kind.example})" for kind in kinds
    )


def _split(value: object) -> re.Match[str] | None:
    """The number, and the words after it."""
    return _QUANTITY.fullmatch(str(value).translate(_TYPESET).strip())


def quantity(value: object, *kinds: Kind) -> Quantity:
    """A number with its unit, as the first of `kinds` that it is. The error's text follows a key's name."""

    def fault(words: str) -> ValueError:
        return ValueError(f"{words}: give {_wanted(kinds)}; got {value!r:.60}")

    parts = _split(value)
    if parts is None:
        raise fault("should be a number with its unit")
    if not parts[2]:
        raise fault("has no unit")
    if re.match(r"[,.' ]?\d", parts[2]):
        raise fault("should have a decimal point, and no mark between thousands")
    number, given = float(parts[1]), _parsed(parts[2])
    fitting = [kind for kind in kinds if given is not None and _is_of(kind, given)]
    if given is None or not fitting:
        raise fault("has a wrong or unknown unit (upper and lower case differ)")
    if abs(number) > (_MOST_DECIBELS if _is_logarithmic(given) else _LARGEST):
        raise ValueError(f"is out of all range; got {value!r:.60}")
    return Quantity(float(_registry().Quantity(number, given).to(fitting[0].unit).magnitude), fitting[0])


def unit(text: object, *kinds: Kind) -> Quantity:
    """One of a unit that stands alone, such as `mW`, or with a factor, such as `0.1 mW`.

    Readings are multiplied by it, so it cannot be one in decibels.
    """
    parts = _split(text) or _split(f"1 {text}")
    given = _parsed(parts[2]) if parts else None
    if parts and given is not None and not _is_logarithmic(given):
        with suppress(ValueError):
            if (one := quantity(parts[0], *kinds)).value > 0:
                return one
    raise ValueError(f"should be the unit of {_wanted(kinds, bare=True)}; got {text!r:.60}")


def loss_rate(value: object) -> float:
    """The rate of decay, per second, of something that loses a share in a time, such as `15 %/day`."""
    lost, _, time = re.sub(r"\s+(per|an?)\s+", "/", str(value)).partition("/")
    try:
        share, seconds = quantity(lost, SHARE).value, unit(time, TIME).value
    except ValueError:
        raise ValueError(
            "should be a share of the energy and a time, such as 15 %/day, or a current, such as 2 uA; got"
            f" {value!r:.60}"
        ) from None
    if not 0 <= share < 1:
        raise ValueError(f"should be from 0 to below 100 %; got {value!r:.60}")
    return -math.log1p(-share) / seconds
