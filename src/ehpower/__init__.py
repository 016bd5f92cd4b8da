"""Outage-optimal power allocation for a transmitter that lives on harvested energy.

Names load on first use, so that the command line starts without NumPy, Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ehpower import gym as gym
    from ehpower import offline, online
    from ehpower.device import Device
    from ehpower.fading import (
        CustomFading,
        DoubleRayleigh,
        Fading,
        Nakagami,
        Rayleigh,
        Rician,
        Weibull,
        bisect_p_a,
    )
    from ehpower.harvest import MarkovHarvest
    from ehpower.simulation import Difference, Simulation, simulate
    from ehpower.traces import Trace, read_trace

__version__ = "1.1.0"  # the one place: the build, the manifests and `make lock` (for CITATION.cff) read it

__all__ = [
    "CustomFading",
    "Device",
    "Difference",
    "DoubleRayleigh",
    "Fading",
    "MarkovHarvest",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Simulation",
    "Trace",
    "Weibull",
    "bisect_p_a",
    "offline",
    "online",
    "read_trace",
    "simulate",
]

_HOMES = {
    "Device": "device",
    "Difference": "simulation",
    "MarkovHarvest": "harvest",
    "Simulation": "simulation",
    "Trace": "traces",
    "read_trace": "traces",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name in ("gym", "offline", "online"):  # gym needs an extra, so it is not in __all__
        return import_module(f"ehpower.{name}")
    if name in __all__:
        return getattr(import_module(f"ehpower.{_HOMES.get(name, 'fading')}"), name)
    raise AttributeError(f"module 'ehpower' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
