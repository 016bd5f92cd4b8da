"""Settings that are valid, but would give an empty figure or a poor answer."""

import math

from ehpower.replication import costs as size
from ehpower.replication.settings.build import cached_channel
from ehpower.replication.settings.schema import Config

_CERTAIN = 0.97  # an outage above this looks like 1 in a figure


def flat_figures(settings: Config) -> dict[str, str]:
    """For each figure that would show nothing, why, and the setting that mends it."""
    found = {}
    example, convergence, construction = settings.example, settings.convergence, settings.construction
    highest = {
        1: ("curves", settings.curves.max_power, "max_power=2"),
        2: ("example", sum(example.harvest) * example.blocks, "harvest=1"),
        3: ("single_period", settings.single_period.max_harvest, "max_harvest=1.2"),
        4: ("convergence", convergence.harvest * convergence.max_blocks, "harvest=0.9"),
        5: (
            "comparison",
            max(settings.comparison.mean_harvest) * settings.comparison.periods,
            "mean_harvest=1",
        ),
        6: ("construction", construction.harvest * construction.blocks, "harvest=0.5"),
    }
    for number, (section, power, mend) in highest.items():
        channel = cached_channel(settings.fading, getattr(settings, section).rate)
        p_a = channel.p_a
        mend = f"{section}.{mend} P_a" if p_a else f"{section}.{mend.partition('=')[0]}={channel.snr:.3g}"
        most = 1 - power * channel.efficiency if number == 3 and power < p_a else channel.outage(power)
        if most > _CERTAIN:
            why = f"outage is all but certain at every power in it. Set {mend}"
        elif number == 4 and not p_a:
            why = "for this fading, of Type A, even power is optimal at every M"
        elif number == 4 and convergence.harvest >= p_a:
            why = (
                f"Q₁ = {convergence.harvest:g} is not below P_a = {p_a:.3g}, so even power is optimal at"
                f" every M. Set {mend}"
            )
        else:
            continue
        found[f"fig{number}"] = f"Figure {number} is flat: {why}."
    return found


def coarse_step(settings: Config) -> tuple[float, str | None]:
    """If `comparison.battery_step` is too coarse, a step that serves every P, and a warning that names it."""
    one = settings.comparison
    grids = (size.grid(settings, mean) for mean in one.mean_harvest)
    warned = ((grid, grid.warning(one.battery_step, "comparison.battery_step")) for grid in grids)
    return min(((grid.fine_step(), text) for grid, text in warned if text), default=(math.inf, None))
