"""The receipt that a finished step leaves beside the folder of its stamp: what it read and wrote."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ehpower._support.files import read_json, unchanged, write_json


def _path(step: Path) -> Path:
    return step.with_name(f"{step.name}.receipt")


def write_receipt(step: Path, receipt: dict[str, Any]) -> None:
    write_json(_path(step), receipt)


def read_receipt(step: Path) -> dict[str, Any]:
    """`step` is the folder of its stamp. A missing or damaged receipt vouches for nothing."""
    try:
        return read_json(_path(step))
    except (OSError, ValueError):
        return {"fingerprint": None, "inputs": {}, "outputs": {}}


def finished_steps(run: Path) -> list[Path]:
    """Every step that has ever finished in this folder, even if the run no longer has it."""
    return sorted(receipt.with_suffix("") for receipt in (run / ".steps").glob("*.receipt"))


def discard(step: Path, keep: Iterable[str]) -> None:
    """Remove what a step once wrote and is no longer part of the run, unless someone has edited it.

    Files in `.steps/` stay, so that a value of P that comes back need not be computed again.
    """
    outputs, run = read_receipt(step)["outputs"], step.parents[1]
    for name in outputs.keys() - set(keep):
        if not name.startswith(".") and unchanged(run, name, outputs[name]):
            (run / name).unlink()
