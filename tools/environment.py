"""Keep .venv fit for this folder: build it, bring it up to date, or rebuild it. `make` runs this each time.

Its arguments name the groups of tools that a target needs beside the packages of a run: `test`, for example.

It goes by content, never by dates. A virtual environment holds absolute paths, so one that was copied
or moved would run another folder's code. This file runs on Python 3.6, so that it can say what is needed.
"""

import contextlib
import hashlib
import importlib.util
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))  # which `python -I` leaves out
from installer import GROUPS, LOCK, LOG, PYTHON, ROOT, VENV, WHEELS, from_wheels, install, run

READY = VENV / "ready"  # says what the environment was built from, once it is whole

# What requirements.lock has wheels for. tools/lock.py checks that.
VERSIONS = ("3.11", "3.12", "3.13")
WITH_COMPILER = {"3.14": "immutables"}  # and the one package that has to be compiled there
PLATFORMS = {"Linux x86_64": (2, 28), "Linux aarch64": (2, 28), "Darwin arm64": (12, 0)}  # glibc, or macOS
SERVED = (
    "The lock serves Python 3.11 to 3.13, and 3.14 with a C compiler, on Linux (x86-64 or ARM64, glibc 2.28 "
    "or later) and on macOS 12 or later with Apple silicon."
)
ELSEWHERE = """\
Use Linux in a container or in WSL. Or do without the lock, and take the versions that exist here:
  python3 -m venv env && env/bin/pip install --prefer-binary --editable . && env/bin/ehpower reproduce
`make ANYWAY=1` tries to compile what has no wheel."""

ACTIVATE_GUARD = """\
if [ -n "${{BASH_SOURCE:-}}${{ZSH_VERSION:-}}" ] && ! [ -L "${{BASH_SOURCE:-$0}}" ] &&
    ! [ "$(dirname -- "${{BASH_SOURCE:-$0}}")" -ef {} ]; then
    echo "This .venv was copied or moved from another folder. Run 'make setup' to rebuild it." >&2
    return 2
fi
"""


def this_python() -> dict:
    mac = platform.mac_ver()[0]
    try:
        release = mac or os.confstr("CS_GNU_LIBC_VERSION") or ""
    except (AttributeError, ValueError, OSError):  # no glibc
        release = ""
    usual = platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
    package = importlib.util.find_spec("ehpower")
    return {
        "executable": os.path.realpath(getattr(sys, "_base_executable", sys.executable)),
        "version": "{}.{}".format(*sys.version_info) + ("" if usual else " (not a standard CPython)"),
        "platform": f"{platform.system()} {platform.machine()}",
        "release": [int(part) for part in re.findall(r"\d+", release)],
        "packages": sysconfig.get_path("purelib"),
        "ehpower": package and package.origin,
    }


def describe(python: str) -> dict:
    """What an interpreter says of itself; nothing if it does not start."""
    try:
        command = [python, "-I", __file__, "--describe"]
        return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    except (OSError, ValueError, subprocess.CalledProcessError):
        return {}


def objection(python: dict) -> str:
    """Why the lock cannot be installed for `python`, and what to do; nothing if it can."""
    version, system = python["version"], python["platform"]
    this = f"This is Python {version} on {system}."
    other = "Install one, for example with uv, pyenv or conda, and run: make PYTHON=python"
    needed = re.match(r"# Python (\S+) on (.*)", WHEELS.read_text()) if from_wheels() else None
    if needed:
        if needed.groups() == (version, system):
            return ""
        return (
            f"This archive's wheels need {needed[0][2:]}. {this}\n{other}{needed[1]}\n"
            "Or add INDEX=1, to install the same versions from a package index."
        )
    if os.environ.get("ANYWAY") == "1" and int(re.findall(r"\d+", version)[1]) >= 11:
        return ""
    if system not in PLATFORMS or (*python["release"], 0) < PLATFORMS[system]:
        return f"{this[:-1]}, a platform for which the lock has no wheels.\n{SERVED}\n{ELSEWHERE}"
    if version in VERSIONS or (version in WITH_COMPILER and shutil.which("cc")):
        return ""
    return f"{this}\n{SERVED}\n{other}{VERSIONS[-1]}"


def choose(candidates: list) -> dict:
    """The first interpreter that will do."""
    objections = []
    for python in filter(None, map(describe, candidates)):
        objections.append(objection(python))
        if not objections[-1]:
            return python
    sys.exit(objections[0] if objections else f"{candidates[0]} does not start. {SERVED}")


def rebuild(python: dict) -> None:
    if VENV.is_symlink():  # what it leads to is another folder's
        VENV.unlink()
    VENV.mkdir(exist_ok=True)
    if any(VENV.iterdir()) and not (LOG.exists() or (VENV / "pyvenv.cfg").exists()):
        sys.exit(".venv is not a virtual environment, so it is left alone. Move it away and run make again.")
    for path in sorted(VENV.iterdir(), key=lambda path: path != READY):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(str(path))
        else:
            path.unlink()
        LOG.touch()  # marks the folder as ours, should this be interrupted
    run(python["executable"], "-m", "venv", VENV)


def guard(packages: Path) -> None:
    """Have a copy of the environment stop, where it would run this folder's code or change its packages."""
    shutil.copyfile(str(ROOT / "tools/guard.py"), str(packages / "_ehpower_guard.py"))
    line = f"import _ehpower_guard; _ehpower_guard.check({str(VENV)!a})\n"
    (packages / "_ehpower_guard.pth").write_text(line)
    activate = VENV / "bin/activate"
    first = os.fsencode(ACTIVATE_GUARD.format(shlex.quote(str(activate.parent))))
    activate.write_bytes(first + activate.read_bytes().replace(first, b""))


def record(python: dict) -> dict:
    sources = [LOCK, GROUPS, ROOT / "tools/guard.py", ROOT / "pyproject.toml"]
    return {
        "folder": str(ROOT),
        "python": [python.get(key) for key in ("executable", "version", "platform")],
        "sources": [hashlib.sha256(path.read_bytes()).hexdigest() for path in sources],
        "version": re.findall(r"__version__ = \S+", (ROOT / "src/ehpower/__init__.py").read_text("utf-8")),
    }


def read_ready(python: dict, own_source: bool) -> dict:
    try:
        return dict(json.loads(READY.read_text()))
    except (OSError, ValueError, TypeError):
        # Some releases leave the file empty. If that environment runs this source, it was made here.
        return {**record(python), "sources": []} if own_source and READY.exists() else {}


def build_anew(built: dict, chosen: bool) -> None:
    before = built.get("python", [])[:1]
    others = [f"python{version}" for version in (*VERSIONS, *WITH_COMPILER)]
    running = this_python()["executable"]
    python = choose([running] if chosen else [*before, running, *others])
    if READY.exists():
        cause = "for another Python" if built.get("folder") == str(ROOT) else "in another folder"
        print(f".venv was made {cause}. Packages that you added to it will need installing again.")
    print(f"Building .venv for Python {python['version']} (log: .venv/setup.log)", flush=True)
    rebuild(python)


def set_up(groups: set, chosen: bool) -> None:
    """`chosen` says that the user named this interpreter. Otherwise any that suits the lock will do."""
    python = describe(str(PYTHON))
    own_source = python.get("ehpower") == str(ROOT / "src/ehpower/__init__.py")
    built = read_ready(python, own_source)
    installed = set(built.pop("groups", []))
    wanted = record(this_python() if chosen else python)
    if not (python and all(built.get(key) == wanted[key] for key in ("folder", "python"))):
        build_anew(built, chosen)
        installed, missing = set(), groups
    elif built != wanted or not own_source:
        choose([str(PYTHON)])
        print("Bringing .venv up to date with the lock (log: .venv/setup.log)", flush=True)
        LOG.write_text("")
        READY.write_text(
            json.dumps({**built, "sources": [], "groups": sorted(installed)})
        )  # until it is done
        missing = groups | installed
    elif groups - installed:
        missing = groups - installed
        print(f"Adding the tools for {' and '.join(sorted(missing))} to .venv", flush=True)
    else:
        return
    install(sorted(missing))
    python = describe(str(PYTHON))
    guard(Path(python["packages"]))
    READY.write_text(json.dumps({**record(python), "groups": sorted(installed | missing)}))


def main() -> None:
    if "--describe" in sys.argv:
        print(json.dumps(this_python()))
        return
    with Path(__file__).open() as lock:
        with contextlib.suppress(ImportError, OSError):  # a second make waits, where files can be locked
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            groups = [word for word in sys.argv[1:] if word != "--chosen"]
            set_up({"run", *groups}, chosen="--chosen" in sys.argv)
        except OSError as error:
            sys.exit(f"Set-up failed: {error}")
        except KeyboardInterrupt:
            sys.exit(130)


if __name__ == "__main__":
    main()
