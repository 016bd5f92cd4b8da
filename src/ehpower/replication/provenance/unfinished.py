"""A folder must not look finished when it is not.

Before any step of a finished run is made again, the run's record is *withdrawn*: the manifest and `inputs/`
move out of sight, and a note takes their place until a new manifest is written. The rule `stamp_step` runs
this module for that, so it holds however the run then ends.
"""

import argparse
from contextlib import suppress
from pathlib import Path

from ehpower._support.files import unchanged, write_text
from ehpower.replication.provenance.manifest import read_manifest
from ehpower.replication.provenance.receipts import finished_steps, read_receipt

NOTE = "UNFINISHED.txt"
WITHDRAWN = ".steps/last-finished"
_NOTE_TEXT = f"""This run is not finished, and its files may come from different settings.

Only some of them were asked for, or the run failed or was stopped. To finish it, run the whole scenario.
The manifest and the inputs of the last finished run are in {WITHDRAWN}/.
"""
COMPARISON = "comparison"  # the folder that has several scenarios side by side
_COMPARISON_NOTE_TEXT = """This comparison is out of date: the results that it shows have changed since.

To renew it, run its scenarios together again.
"""


def _set_aside(run: Path, name: str) -> None:
    place = run / WITHDRAWN / name
    place.parent.mkdir(parents=True, exist_ok=True)
    (run / name).replace(place)


def remove_empty_folders(folder: Path) -> None:
    """Those below `folder`, and then itself if that leaves it empty."""
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()


def _recorded(run: Path) -> dict[str, str]:
    """The checksums of the finished run. A user may have deleted either the manifest or `.steps/`."""
    try:
        return read_manifest(run)["checksums"]
    except (OSError, ValueError):
        return read_receipt(run / ".steps/write_manifest")["outputs"]


def withdraw(run: Path, keep_inputs: bool) -> None:
    """`keep_inputs` if the run now starting reads them. Several steps may call this at once."""
    write_text(run / NOTE, _NOTE_TEXT)
    recorded = {} if keep_inputs else _recorded(run)
    for name, expected in recorded.items():
        with suppress(FileNotFoundError):
            if name.startswith("inputs/") and unchanged(run, name, expected):  # an edited one is the user's
                _set_aside(run, name)
    remove_empty_folders(run / "inputs")
    with suppress(FileNotFoundError):
        _set_aside(run, "manifest.json")


def _are_unchanged(run: Path, checksums: dict[str, str]) -> bool:
    return all(unchanged(run, name, expected) for name, expected in checksums.items())


def withdraw_unless_whole(run: Path, keep_inputs: bool) -> None:
    """For the end of a run. It catches what no stamp announces, such as a user's rule that has none.

    An outdated report goes too. That cannot be done sooner, since a job yet to run may need the file.
    """
    manifest, report = (read_receipt(run / ".steps" / step) for step in ("write_manifest", "write_report"))
    was_finished = bool(manifest["outputs"])
    is_whole = (run / "manifest.json").is_file() and _are_unchanged(run, manifest["inputs"])
    if was_finished and not is_whole:
        withdraw(run, keep_inputs)
        if _are_unchanged(run, report["outputs"]) and not _are_unchanged(run, report["inputs"]):
            _set_aside(run, "report.html")


def mark_comparison(out: Path) -> None:
    """The comparison has no manifest to withdraw. It gets the note while a scenario that it shows has other
    results, as after that one has run alone, or while its figure is older than its table."""
    folder = out / COMPARISON
    receipts = [read_receipt(step) for step in finished_steps(folder)]
    if any(_has_moved_on(folder, receipt["inputs"]) for receipt in receipts):
        write_text(folder / NOTE, _COMPARISON_NOTE_TEXT)
    else:
        (folder / NOTE).unlink(missing_ok=True)


def _has_moved_on(folder: Path, inputs: dict[str, str]) -> bool:
    """A scenario's folder may be deleted or renamed, which leaves the comparison as true as it was."""
    return not _are_unchanged(folder, {name: inputs[name] for name in inputs if (folder / name).exists()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description="Withdraw the record of a run; the rule stamp_step calls it."
    )
    parser.add_argument("run", type=Path)
    parser.add_argument("--keep-inputs", action="store_true")
    withdraw(**vars(parser.parse_args()))
