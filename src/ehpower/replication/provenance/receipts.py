"""The receipt that a finished step leaves beside the folder of its stamp: what it read and wrote.

It also has the step's `warnings`, which stay true while its outputs do, and the files that it `removed`.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ehpower._support.files import read_json, unchanged, write_json, write_text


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


def receipt_dates(runs: Iterable[Path]) -> dict[Path, int]:
    """When each step of these folders last finished. Taken before and after a run, it shows which ran."""
    return {step: _path(step).stat().st_mtime_ns for run in runs for step in finished_steps(run)}


def warnings_behind(run: Path, checksums: Mapping[str, str]) -> list[str]:
    """Those of the steps that made these files, and of all the steps before them."""
    receipts = {step: read_receipt(step) for step in finished_steps(run)}
    makers = {file: step for step, receipt in receipts.items() for file in receipt["outputs"].items()}
    found: list[str] = []

    def collect(files: Mapping[str, str]) -> None:
        for file in files.items():
            if file in makers and (receipt := receipts.pop(makers[file], None)):
                collect(receipt["inputs"])
                found.extend(receipt.get("warnings", ()))

    collect(checksums)
    return found


def discard(step: Path, keep: Iterable[str]) -> list[str]:
    """Remove what a step once wrote and is no longer part of the run, unless someone has edited it.

    Files in `.steps/` stay, so that a value of P that comes back need not be computed again. Returns the
    names of those that went.
    """
    outputs, run = read_receipt(step)["outputs"], step.parents[1]
    unwanted = (name for name in sorted(outputs.keys() - set(keep)) if not name.startswith("."))
    removed = [name for name in unwanted if unchanged(run, name, outputs[name])]
    for name in removed:
        (run / name).unlink()
    return removed


def _forced_path(run: Path, script: str) -> Path:
    return run / ".steps" / f"{script}.forced"


def times_forced(run: Path, script: str) -> int:
    """How often the steps of this script have been forced to run in this folder."""
    try:
        return int(_forced_path(run, script).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return 0


def note_forced(step: Path, times: int) -> None:
    run, script = step.parents[1], step.name.partition("@")[0]
    if times > times_forced(run, script):
        write_text(_forced_path(run, script), f"{times}\n")
