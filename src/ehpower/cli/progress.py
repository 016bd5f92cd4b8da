"""Run Snakemake, and show in a few lines what it says in hundreds."""

import argparse
import io
import logging
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception
from snakemake.logging import logger
from snakemake.settings.types import MaxJobsPerTimespan
from snakemake_interface_logger_plugins.common import LogEvent

_BOOKKEEPING = ("all", "stamp_step", "total")
_LOG_LINES = 12  # of a failed job


class _Console(logging.Filter):
    """The jobs to do, a count of those done, and errors. A filter, since Snakemake removes handlers."""

    def __init__(self, terminal: TextIO) -> None:
        super().__init__()
        self.terminal, self.rules = terminal, dict[int, str]()
        self.total = self.done = 0
        self.failed = self._counting = False

    def say(self, *lines: str) -> None:
        print("\n" * self._counting + "\n".join(lines), file=self.terminal, flush=True)
        self._counting = False

    def filter(self, record: Any) -> bool:
        event, message = getattr(record, "event", None), str(record.msg)
        if event == LogEvent.RUN_INFO and not self.total:
            counts = {rule: count for rule, count in record.stats.items() if rule not in _BOOKKEEPING}
            self.total = sum(counts.values())
            rows = [*counts.items(), ("total", self.total)]
            self.say("Job stats:", *(f"{rule:<24} {count:>4}" for rule, count in rows))
        elif event == LogEvent.JOB_INFO:
            self.rules[record.jobid] = record.rule_name
        elif event == LogEvent.JOB_FINISHED and self.rules.get(record.job_id) not in _BOOKKEEPING:
            self._count()
        elif event == LogEvent.JOB_ERROR:
            self._fail(record.rule_name, [Path(log) for log in record.log])
        elif message.startswith("Terminating processes on user request"):
            self.failed = True
            self.say("Interrupted. The same command carries on from here.")
        elif message.startswith("Nothing to be done"):
            self.say("Nothing to be done: all is up to date.")
        elif record.levelno >= logging.ERROR and not self.total:
            self.failed = True
            self.say(message)
        return True

    def _count(self) -> None:
        self.done += 1
        line = f"{self.done} of {self.total} jobs done"
        if self.terminal.isatty():
            print(f"\r{line}\033[K", end="", file=self.terminal, flush=True)
            self._counting = True
            if self.done == self.total:
                self._counting = False
                print(file=self.terminal)
        elif 4 * self.done // self.total > 4 * (self.done - 1) // self.total:
            self.say(line)

    def _fail(self, rule: str, logs: list[Path]) -> None:
        """Jobs that run side by side tend to fail alike, so only the first is shown."""
        for log in (log for log in logs if log.is_file() and not self.failed):
            lines = log.read_text(encoding="utf-8", errors="replace").splitlines()[-_LOG_LINES:]
            self.say(f"The job {rule} failed. The end of {log.absolute()}:", *(f"  {line}" for line in lines))
            self.failed = bool(lines)


def _is_default(limit: MaxJobsPerTimespan, parser: argparse.ArgumentParser) -> bool:
    """The default limit on the rate of jobs spares a cluster. On one machine it only costs: its timers wake
    the scheduler about as often a second as jobs have run, and delay the exit. No flag turns it off."""
    return vars(limit) == vars(MaxJobsPerTimespan.parse_choice(parser.get_default("max_jobs_per_timespan")))


def _succeeds(arguments: list[str]) -> bool:
    before, sys.argv = sys.argv, ["snakemake", *arguments]  # profiles/default reads them
    try:
        parser, options = parse_args(arguments)
        if options.executor in (None, "local") and _is_default(options.max_jobs_per_timespan, parser):
            options.max_jobs_per_timespan = None
        return bool(args_to_api(options, parser))
    except SystemExit as stop:
        if stop.code == 2:  # Snakemake's parser, or the Snakefile, has said what is wrong with the input
            raise
        return not stop.code
    except Exception as error:
        print_exception(error)
        return False
    finally:
        sys.argv = before


def snakemake(arguments: list[str], log: Path | None, verbose: bool) -> bool:
    """Whether it succeeded. Unless `verbose`, its own output goes to `log`, or nowhere."""
    if verbose:
        return _succeeds(arguments)
    console = _Console(sys.stderr if log else sys.stdout)
    with ExitStack() as stack:
        if log:
            log.parent.mkdir(parents=True, exist_ok=True)
        stream = stack.enter_context(log.open("w+", 1, "utf-8") if log else io.StringIO())
        logger.addFilter(console)
        stack.callback(logger.removeFilter, console)
        with redirect_stdout(stream), redirect_stderr(stream):
            succeeded = _succeeds(arguments)
        if not (succeeded or console.failed):
            stream.seek(0)
            console.say(*stream.read().splitlines()[-_LOG_LINES:])
    if log and not succeeded:
        console.say(f"Snakemake's whole log is {log}")
    return succeeded
