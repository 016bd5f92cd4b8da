"""The section `figures`: how the tables are drawn."""

from typing import Annotated, Literal

from pydantic import Field

from ehpower.replication.settings._section import Section
from ehpower.replication.settings._values import (
    Listed,
    Optional,
    Some,
    Sorted,
    Whole,
    Word,
    within,
)


class SweepFigures(Section):
    axis: Annotated[str | None, Optional] = None
    lines: Annotated[str | None, Optional] = None
    log: Annotated[Literal["auto", "x", "y", "both", "neither"], Word] = "auto"


class Figures(Section):
    formats: Annotated[list[Annotated[Literal["pdf", "png", "svg"], Word]], Listed, Some, Sorted]
    dpi: Annotated[Whole, within(50, 1200)]
    decibels: bool = False
    sweep: SweepFigures = Field(default_factory=SweepFigures)
