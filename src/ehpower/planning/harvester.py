"""What turns a trace's readings into watts: the section `harvest` of a node file."""

import math
from dataclasses import dataclass, replace

from ehpower.planning import units
from ehpower.planning.node_keys import NodeKeys, blaming

TRACE_KINDS = (units.IRRADIANCE, units.IRRADIATION, units.POWER, units.ENERGY)
SECTIONS = {"harvest": ("trace_unit", "area", "efficiency")}
# When each of the keys that depend on another one is read.
ONLY = {"harvest.area": "harvest.trace_unit is for each square metre"}


@dataclass(frozen=True)
class Harvester:
    trace_unit: units.Quantity  # what a reading of 1 is
    area: float | None  # of the panel, in square metres; None if the trace is already power or energy
    efficiency: float  # from the trace to the node

    @property
    def reads_energy(self) -> bool:
        return self.trace_unit.kind in (units.ENERGY, units.IRRADIATION)

    def joules(self, seconds: float, row_seconds: float) -> float:
        """What a reading of 1 brings in `seconds`. A reading of energy is that of `row_seconds`."""
        watts = self.trace_unit.value * (self.area or 1) * self.efficiency
        return watts * seconds / (row_seconds if self.reads_energy else 1)

    def same_unit(self, other: units.Quantity, row_seconds: float) -> bool:
        """Whether readings in `other` would give the same harvest, as W/m² and hourly Wh/m² do."""
        if (other.kind in (units.IRRADIANCE, units.IRRADIATION)) != (self.area is not None):
            return False
        theirs = replace(self, trace_unit=other)
        return math.isclose(theirs.joules(1, row_seconds), self.joules(1, row_seconds))


def read_harvester(keys: NodeKeys) -> Harvester:
    text = keys.take("harvest.trace_unit", "the unit of the trace's readings, such as W/m^2, mW or J")
    with blaming("harvest.trace_unit"):
        unit = units.unit(text, *TRACE_KINDS)
    is_panel = unit.kind in (units.IRRADIANCE, units.IRRADIATION)
    why = ", since the trace's unit is for each square metre"
    area = keys.quantity("harvest.area", units.AREA, why=why).value if is_panel else None
    efficiency = keys.efficiency("harvest.efficiency") if is_panel or "harvest.efficiency" in keys else 1.0
    return Harvester(unit, area, efficiency)
