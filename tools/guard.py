"""Stop a copy of .venv from running the original's code, or changing the original's packages.

tools/environment.py puts this file into the environment, where Python runs it at every start. A copy's
scripts name the original's interpreter, and its own interpreter imports the original's source.
"""

import os
import sys


def check(built_at: str) -> None:
    script = os.path.realpath([*sys.orig_argv, ""][1])
    around_script = os.path.dirname(os.path.dirname(script))
    is_copy = all(os.path.isfile(os.path.join(around_script, name)) for name in ("pyvenv.cfg", "ready"))
    used = around_script if is_copy else sys.prefix
    if not (os.path.isdir(built_at) and os.path.samefile(used, built_at)):
        sys.stderr.write(f"{used} was copied or moved from {built_at}. Run `make setup` to rebuild it.\n")
        sys.stderr.flush()
        os._exit(2)  # an exception here would be reported and then ignored
    keep_bytecode(built_at)


def keep_bytecode(environment: str) -> None:
    """uv compiles nothing ahead, so under PYTHONDONTWRITEBYTECODE each job would compile every package
    that it imports, and a run take over twice as long. Keep the bytecode, but only inside the environment."""
    if sys.dont_write_bytecode:
        sys.pycache_prefix = sys.pycache_prefix or os.path.join(environment, "bytecode")
        sys.dont_write_bytecode = False
