"""What turns a trace's readings into watts, and where it stands: a node file's `harvest` and `site`."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ehpower.planning import units
from ehpower.planning.node_keys import NodeKeys, blaming

ILLUMINANCE = units.Kind("an illuminance", "lux", "200 lux")
SUNLIGHT = (units.IRRADIANCE, units.IRRADIATION)
TRACE_KINDS = (*SUNLIGHT, units.POWER, units.ENERGY, ILLUMINANCE, units.CURRENT)
STANDARD_SUNLIGHT = 1000.0  # W/m², at which panels are rated

SECTIONS = {
    "harvest": ("trace_unit", "area", "efficiency", "rating", "rated_at", "voltage", "tilt", "direction"),
    "site": ("latitude", "longitude"),
}
_FOR_SUNLIGHT = "harvest.trace_unit is for each square metre"
# When each of the keys that depend on another one is read.
ONLY = {
    "harvest.area": _FOR_SUNLIGHT,
    "harvest.rating": f"{_FOR_SUNLIGHT}, or is lux",
    "harvest.rated_at": "harvest.rating is given",
    "harvest.voltage": "harvest.trace_unit is a current, such as mA",
    "harvest.tilt": _FOR_SUNLIGHT,
    "harvest.direction": "harvest.tilt is given",
    "site.longitude": "site.latitude is given",
}
_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


class Rating(NamedTuple):
    """A panel or an indoor cell gives `watts` in `light`, which is in W/m² or in lux, as the trace is."""

    watts: float
    light: float


class Place(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float | None


@dataclass(frozen=True)
class Harvester:
    trace_unit: units.Quantity  # what a reading of 1 is
    area: float | None  # of the panel, in square metres, if its size is given so
    efficiency: float  # from the trace to the node; with a rating, from the panel to the node
    rating: Rating | None = None
    voltage: float | None = None  # at which a current was measured
    written_unit: str = ""  # `trace_unit` as the file has it
    tilt: float | None = None  # degrees from the horizontal
    direction: float | None = None  # degrees clockwise from north; None for towards the equator
    place: Place | None = None

    @property
    def reads_energy(self) -> bool:
        return self.trace_unit.kind in (units.ENERGY, units.IRRADIATION)

    @property
    def reads_sunlight(self) -> bool:
        return self.trace_unit.kind in SUNLIGHT

    @property
    def panel(self) -> tuple[float, str] | None:
        """The panel's size and its unit; None if the trace is already what the panel gave."""
        if self.area is not None:
            return self.area * 1e4, "cm²"
        if self.rating is None:
            return None
        watts = self.rating.watts
        if watts < 1e-3:
            return watts * 1e6, "µW"
        return (watts * 1e3, "mW") if watts < 0.1 else (watts, "W")

    def rate(self, row_seconds: float) -> float:
        """A reading of 1 in W/m², W, lux or A. A reading of energy is that of `row_seconds`."""
        return self.trace_unit.value / (row_seconds if self.reads_energy else 1)

    def joules(self, seconds: float, row_seconds: float) -> float:
        """What a reading of 1 brings in `seconds`. A reading of energy is that of `row_seconds`."""
        gain = self.rating.watts / self.rating.light if self.rating else self.area or self.voltage or 1
        watts = self.trace_unit.value * gain * self.efficiency
        return watts * seconds / (row_seconds if self.reads_energy else 1)

    def same_unit(self, other: units.Quantity, row_seconds: float) -> bool:
        """Whether readings in `other` would give the same harvest, as W/m² and hourly Wh/m² do."""
        kinds = {self.trace_unit.kind, other.kind}
        if len(kinds) > 1 and kinds not in ({*SUNLIGHT}, {units.POWER, units.ENERGY}):
            return False
        return math.isclose(replace(self, trace_unit=other).rate(row_seconds), self.rate(row_seconds))


def read_harvester(keys: NodeKeys) -> Harvester:
    text = keys.take("harvest.trace_unit", "the unit of the trace's readings, such as W/m^2, mW or J")
    with blaming("harvest.trace_unit"):
        unit = units.unit(text, *TRACE_KINDS)

    area, rating, voltage = None, None, None
    if unit.kind is ILLUMINANCE or (unit.kind in SUNLIGHT and "harvest.rating" in keys):
        rating = _rating(keys, indoors=unit.kind is ILLUMINANCE)
    elif unit.kind in SUNLIGHT:
        why = ", since the trace's unit is for each square metre; or give harvest.rating, in watts"
        area = keys.quantity("harvest.area", units.AREA, why=why).value
    elif unit.kind is units.CURRENT:
        why = ", at which the current flows into the node"
        voltage = keys.quantity("harvest.voltage", units.VOLTAGE, why=why).value
    needs_efficiency = area is not None or "harvest.efficiency" in keys
    efficiency = keys.efficiency("harvest.efficiency") if needs_efficiency else 1.0

    tilt, direction = None, None
    if unit.kind in SUNLIGHT and "harvest.tilt" in keys:
        tilt = _degrees(keys, "harvest.tilt", 0, 90)
        direction = _direction(keys) if "harvest.direction" in keys else None
    return Harvester(
        unit, area, efficiency, rating, voltage, str(text).strip(), tilt, direction, _place(keys)
    )


def _rating(keys: NodeKeys, indoors: bool) -> Rating:
    """Panels share one standard sun. Indoor cells are rated at anything from 50 to 1,000 lux."""
    if "harvest.area" in keys and not indoors:
        keys.one_of("harvest.area", "harvest.rating")
    why = ": the cell's output in the light that harvest.rated_at gives"
    watts = keys.quantity("harvest.rating", units.POWER, why=why).value
    if not indoors and "harvest.rated_at" not in keys:
        return Rating(watts, STANDARD_SUNLIGHT)
    kind = ILLUMINANCE if indoors else units.IRRADIANCE
    return Rating(watts, keys.quantity("harvest.rated_at", kind, why=", at which the cell is rated").value)


def _degrees(keys: NodeKeys, key: str, least: float, most: float, hint: str = "") -> float:
    """A number, with or without the unit."""
    text = str(keys.take(key, "")).replace("\N{MINUS SIGN}", "-")
    for unit in ("°", "degrees", "deg"):
        text = text.removesuffix(unit)
    try:
        degrees = float(text)
    except ValueError:
        degrees = math.nan
    keys.require(key, least <= degrees <= most, f"from {least} to {most} degrees{hint}")
    return degrees


def _direction(keys: NodeKeys) -> float:
    word = str(keys.take("harvest.direction", "")).lower().replace("-", "").replace(" ", "")
    if word in _COMPASS:
        return 45.0 * _COMPASS.index(word)
    return _degrees(keys, "harvest.direction", 0, 360, " clockwise from north, or such as south or southwest")


def _place(keys: NodeKeys) -> Place | None:
    if "site.latitude" not in keys:
        return None
    latitude = _degrees(keys, "site.latitude", -90, 90, ", negative in the south")
    if "site.longitude" not in keys:
        return Place(latitude, None)
    return Place(latitude, _degrees(keys, "site.longitude", -180, 180, ", negative in the west"))
