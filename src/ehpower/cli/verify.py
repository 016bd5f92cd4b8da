"""`ehpower verify`: compare a finished run with another."""

import argparse
from pathlib import Path
from typing import Any

from ehpower._support.files import ROOT

PAPER = Path("results/paper")


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "verify",
        allow_abbrev=False,
        help="compare a run with the reference",
        description=(
            "Compare a run's tables and verdicts with the reference, and name each number that differs."
        ),
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, default=PAPER, metavar="DIR", help="a run (default: results/paper)"
    )
    parser.add_argument(
        "--reference",
        type=Path,
        default=ROOT / "results/reference",
        metavar="DIR",
        help="another run to compare with, such as an archived one",
    )
    parser.set_defaults(run=verify)


def run_in(folder: Path) -> Path:
    """A run's folder, or the paper's run inside what was given to --out."""
    return (
        folder / "paper"
        if (folder / "paper").is_dir() and not (folder / "manifest.json").exists()
        else folder
    )


def verify(options: argparse.Namespace) -> int:
    from ehpower.replication.provenance import verify

    run = run_in(options.folder)
    result = verify.verify(run, run_in(options.reference))
    print(
        *result.differences,
        *(f"note: {note}" for note in result.notes),
        sep="\n",
        end="\n" * bool(result.differences or result.notes),
    )
    if result.checksums_only:
        state = f"{len(result.differences)} file(s) differ from" if result.differences else "its files match"
        print(
            f"{run} is its own reference, so this checked checksums only: {state} its manifest. To compare"
            " numbers, give another run as --reference."
        )
    else:
        outcome = (
            f"differs from {options.reference} in {len(result.differences)} place(s)"
            if result.differences
            else f"agrees with {options.reference}"
        )
        print(
            f"{run} {outcome}: {result.numbers} numbers compared, to {verify.RELATIVE:g} relative"
            f" or, but for outages, {verify.ABSOLUTE:g} absolute"
        )
    return 1 if result.differences else 0
