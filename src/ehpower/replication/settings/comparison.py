"""The section `comparison`: the harvest, the node and the policies of Figure 5."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from ehpower.replication.settings._section import Section
from ehpower.replication.settings._values import (
    Blocks,
    Few,
    Harvests,
    Listed,
    Optional,
    Positive,
    Power,
    Rate,
    Real,
    Share,
    Some,
    Sorted,
    Unique,
    Whole,
    Word,
    as_window,
    own_policies,
    unlimited,
    within,
)


class Harvest(Section):
    levels: Harvests
    probabilities: Annotated[list[Share] | None, Optional]
    transition: Annotated[list[list[Share]] | None, Optional]
    initial: Annotated[list[Share] | None, Optional]


class Device(Section):
    """The arguments of `eh.Device`, which checks them. The defaults are the paper's transmitter."""

    settings: Annotated[list[list[Real]] | None, Optional] = None
    circuit: Real = 0.0
    efficiency: Real = 1.0
    peak: Annotated[Real | None, BeforeValidator(unlimited)] = None
    sleep: Real = 0.0
    charge_efficiency: Real = 1.0
    leakage: Real = 0.0
    initial: Real = 0.0
    reserve: Real = 0.0

    @property
    def changed(self) -> dict[str, Any]:
        return {key: value for key, value in self if value != Device.model_fields[key].default}


class Comparison(Section):
    rate: Rate
    periods: Annotated[Whole, within(1, 10_000)]
    blocks: Blocks
    mean_harvest: Annotated[list[Positive], Listed, Some, Sorted]
    harvest: Harvest
    windows: Annotated[list[Annotated[Any, PlainValidator(as_window)]], Listed, Few, Unique]
    look_ahead_solver: Annotated[Literal["optimal", "on_off"], Word]
    battery_step: Positive
    decide_every: Annotated[Literal["block", "period"], Word]
    capacity: Annotated[Power | None, BeforeValidator(unlimited)]
    offline_tolerance: Annotated[Real, within(1e-6, 1)]
    paths: Annotated[Whole, within(2, 10**18)]
    fixed_fractions: Annotated[list[Share], Listed, Few, Sorted]
    policies: Annotated[dict[str, str], Few, AfterValidator(own_policies)]
    device: Device = Field(default_factory=Device)

    @property
    def as_in_paper(self) -> bool:
        """Whether the battery is unlimited and the transmitter ideal."""
        return self.capacity is None and not self.device.changed
