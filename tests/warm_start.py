"""`python -m MODULE`, in a process that has imported Snakemake already.

That import is half the time of a short command, and the tests give some sixty. Each command is still a
process of its own, which imports ehpower afresh from its own copy of the project.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["snakemake.cli", "pydantic.main"])


def _become(module, arguments, environment, folder, output):
    assert "ehpower" not in sys.modules
    with output.open("w") as stream:
        for descriptor in (1, 2):
            os.dup2(stream.fileno(), descriptor)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = [str(folder), *environment["PYTHONPATH"].split(os.pathsep)]
    sys.argv[1:] = map(str, arguments)
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def run(module, *arguments, environment, folder):
    """The exit status, and all that it printed."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "output")
        process = _SERVER.Process(target=_become, args=(module, arguments, environment, folder, output))
        process.start()
        process.join()
        return process.exitcode, output.read_text()
