"""Deal a sweep's points out into jobs. How they are dealt changes no result."""

from typing import Any, NamedTuple

from ehpower.replication import costs as size
from ehpower.replication.sweeps.combinations import Point, Sweep, cell_of
from ehpower.replication.variant import Variant


class Batch(NamedTuple):
    """Each of the `points` has its `number` in the table, its keys' `cells`, its `settings` and `files`."""

    experiment: str
    points: list[dict[str, Any]]
    files: list[str]
    seconds: float
    megabytes: int


def _described(experiment: str, number: int, point: Point, base: Variant) -> dict[str, Any]:
    keys = [experiment, "seed"] if experiment == "comparison" else [experiment]
    if experiment != "thresholds":
        settings = point.variant.pick("fading", *keys)
    elif "rate" in point.values:
        settings = point.variant.pick("fading", "curves.rate")
    else:  # at the scenario's own rates, as its table has no column for a section's swept rate
        settings = point.variant.pick("fading") | base.pick(*(f"{name}.rate" for name in base.sections))
    return {
        "number": number,
        "cells": {key: cell_of(key, value) for key, value in point.values.items()},
        "settings": settings,
        "files": sorted(point.variant.files.get(experiment, {})),
    }


def deal(sweep: Sweep, base: Variant) -> dict[str, Batch]:
    """Points go round the batches in turn, so that dear ones and new ones are spread."""
    batches = {}
    for experiment in sweep.experiments:
        points = list(enumerate(sweep.points_of(experiment)))
        count = size.batch_count(sum(point.variant.seconds[experiment] for _, point in points), len(points))
        for index in range(count):
            variants = [point.variant for _, point in points[index::count]]
            batches[f"{experiment}_{index + 1}"] = Batch(
                experiment,
                [_described(experiment, *numbered, base) for numbered in points[index::count]],
                sorted(
                    {str(path) for variant in variants for path in variant.files.get(experiment, {}).values()}
                ),
                sum(variant.seconds[experiment] for variant in variants),
                4000 if experiment == "solar" else max(variant.megabytes for variant in variants),
            )
    return batches
