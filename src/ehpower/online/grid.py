"""Choose the step of the online program's battery grid, or judge a given one (docs/method.md, "The step").

All of this is known before the program is solved, and needs no Numba. A step is judged by its estimated
loss, which is an outage and has no unit, so a step that is chosen here is in proportion to the unit of power.
At low outage that is only a start: `convergence` then judges the step by its share of the solved outage.
"""

import math
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support.checks import Floats
from ehpower.online import limits
from ehpower.online._guarantee import guaranteed_share
from ehpower.online._loss import estimated_loss
from ehpower.online._problem import OnlineProblem

PAPER_STEP = 0.01
AUTO: Final = "auto"
StepSetting = float | Literal["auto"]

# Shares of the converged outage, which is the value on an ever finer grid.
CHOSEN_SHARE = 0.02  # the most that a chosen step may cost
GIVEN_SHARE = 0.05  # the most that a given step may cost without a warning

# Estimated losses, in outage.
FINE_LOSS = 3e-4  # what a chosen step aims at
FAIR_LOSS = 1e-3  # what it settles for, if the aim would take over `QUICK_SECONDS`
COARSE_LOSS = 2e-3  # a step that loses more gets a warning
_ADVISED_LOSS = 5e-4  # of the step that a warning names, so that it is well clear of another

QUICK_SECONDS = 1.0

# Steps are measured by how many of them make a typical draw. The estimate knows only steady harvests, so a
# step must also leave a fair choice of powers. The coarsest candidate is for programs that barely fit.
_FAIR_CHOICE = 50
_COARSEST_CHOICE = _FAIR_CHOICE / 4
_REFINEMENTS = 2 ** np.arange(0, 14, 0.5)  # each candidate is √2 times finer than the last
# Of twelve numbers in a row, one divides by 2, 3, 4 and 6. Its grid also holds such fractions of the peak.
_NEIGHBOURS = np.arange(12)

_AUTO_REFINEMENT = 6  # what an automatic step is expected to need at low outage: one round of `convergence`
_ADVISED_DECADES = 15  # how far below a given step to look for a round one


class Grid(OnlineProblem):
    """A problem, and what suits it for a battery grid."""

    def size(self, step: StepSetting) -> limits.Size:
        """The program's time and memory, or a ValueError if it is past a limit. For "auto" the step is not
        known yet, so this allows for one refinement, as far as the limits do."""
        if step != AUTO:
            return super().size(step)
        first = self.fine_step()
        refined = first / _AUTO_REFINEMENT
        return super().size(refined if self.fits(refined) else first)

    def loss(self, steps: ArrayLike) -> Floats:
        """For each step, roughly how far `expected_outage` is above its value on a very fine grid."""
        return estimated_loss(self, steps)

    def fine_step(self) -> float:
        """The coarsest step that loses next to nothing. It may be past the size limits."""
        if self.largest_arrival == 0:
            return PAPER_STEP  # with no energy, every grid is exact
        steps = self._candidates()
        loss = self.loss(steps)
        seconds = np.array([self.seconds(step) for step in steps.tolist()])
        fits = seconds < math.inf
        fair_choice = steps <= self._decision_energy / _FAIR_CHOICE * (1 + 1e-6)  # the margin is for rounding

        aims_from_best_to_worst = (
            (loss <= FINE_LOSS) & fair_choice & (seconds <= QUICK_SECONDS),
            (loss <= FAIR_LOSS) & fair_choice & fits,
            (loss <= COARSE_LOSS) & fits,
            loss <= COARSE_LOSS,
        )
        for meets_aim in aims_from_best_to_worst:
            if meets_aim.any():
                return float(steps[meets_aim].max())
        return float(steps[loss.argmin()])

    def warning(self, step: StepSetting, name: str = "step") -> str | None:
        """What to tell a user whose `step`, which they know as `name`, has too high an estimated loss."""
        if step == AUTO:
            return None
        loss = float(self.loss(step)[0])
        if loss <= COARSE_LOSS:
            return None
        better = self._round_step_below(step) or self.fine_step()
        proviso = "" if self.fits(better) else ", with fewer periods or blocks to fit the limits"
        return (
            f"{name} = {step:g} is too coarse for this channel and harvest: the online optimum's expected "
            f"outage may be about {loss:.1g} too high. Use {name} = {better!r}{proviso}."
        )

    @property
    def _decision_energy(self) -> float:
        """What a decision to send will typically spend."""
        return self.typical_draw * self.span

    def _candidates(self) -> Floats:
        """Steps that divide the largest arrival, from coarse to fine."""
        parts = self.largest_arrival / self._decision_energy * _COARSEST_CHOICE * _REFINEMENTS
        whole_parts = np.ceil(parts * (1 - 1e-9))  # a whole number must not rise by rounding, in any unit
        return self.largest_arrival / np.unique(whole_parts[:, None] + _NEIGHBOURS)

    def _round_step_below(self, step: float) -> float | None:
        """The coarsest finer step that is easy to type, is fine and fits, if there is one."""
        top = math.floor(math.log10(step))
        decades = range(top, top - _ADVISED_DECADES, -1)
        round_steps = [float(f"{digit}e{decade}") for decade in decades for digit in (5, 2, 1)]
        serving = [
            finer
            for finer, loss in zip(round_steps, self.loss(round_steps), strict=True)
            if finer < step and loss <= _ADVISED_LOSS and self.fits(finer)
        ]
        # The estimate says little at low outage, so a quick step that is sure to do there comes first.
        for finer in serving:
            if self.seconds(finer) <= QUICK_SECONDS and guaranteed_share(self, finer) <= CHOSEN_SHARE:
                return finer
        return max(serving, default=None)
