"""The offline solvers for a real device. docs/battery-method.md has the method.

`optimal` starts from the simple schemes (`_schemes`) and improves on them with ever finer searches
(`_refine`). A search (`_search`) works lower bounds back from the end (`_bound`), keeps them (`_stack`),
and follows them forward (`_act`, `_runs`). It chooses from `_menu`, and its bounds are `_lines`.
Where the outage is small, `_relative` has it search again on that scale.
"""

import numpy as np

from ehpower.device import Device
from ehpower.offline._battery import HarvestBatch
from ehpower.offline._battery._batch import improve
from ehpower.offline._device import _circuit
from ehpower.offline._device._refine import refine, rough_bound
from ehpower.offline._device._schemes import follow
from ehpower.offline._plan import Solution, Solver
from ehpower.offline._tolerance import MIN_TOLERANCE


def _scheme(batch: HarvestBatch, device: Device, *, on_off: bool) -> Solution:
    runs = follow(batch, device, on_off=on_off)
    return Solution(runs, batch.outage(runs), np.zeros(batch.stored.size))


def _optimal(batch: HarvestBatch, device: Device, tolerance: float) -> Solution:
    if _circuit.serves(batch, device):
        return _circuit.optimal(batch, device)
    on_off, uniform = _scheme(batch, device, on_off=True), _scheme(batch, device, on_off=False)
    start = improve(on_off, np.arange(batch.stored.size), uniform)
    return refine(batch, device, min(max(tolerance, MIN_TOLERANCE), 1), start)


def solve(solver: Solver, batch: HarvestBatch, device: Device, tolerance: float) -> Solution:
    if solver == "optimal":
        return _optimal(batch, device, tolerance)
    return _scheme(batch, device, on_off=solver == "on_off")._replace(lower_bound=rough_bound(batch, device))
