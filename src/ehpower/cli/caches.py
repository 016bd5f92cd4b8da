"""Snakemake and Matplotlib keep caches in the home folder, which a container or a cluster may not offer."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def _can_make(folder: str) -> bool:
    """Whether `folder`, which need not exist yet, could take a file. Permissions alone do not tell."""
    path = os.path.expanduser(folder)  # noqa: PTH111, as Path raises where the user has no home
    with suppress(OSError, StopIteration):
        nearest = next(place for place in (Path(path), *Path(path).parents) if os.path.lexists(place))
        tempfile.TemporaryFile(dir=nearest).close()
        return Path(path).is_absolute()
    return False


def _private_folder() -> Path:
    """The same for each run of this user. Caches hold code, so one that others can write will not do."""
    with suppress(OSError, AttributeError):  # Windows has no user ids
        folder = Path(tempfile.gettempdir(), f"ehpower-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="ehpower-"))


def redirect_caches() -> None:
    """Move the caches that cannot be written to a temporary folder, for this process and its children.

    Call it before Snakemake or Matplotlib is imported.
    """
    cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    if not all(_can_make(f"{cache}/{name}") for name in ("snakemake/source-cache", "matplotlib")):
        os.environ["XDG_CACHE_HOME"] = str(_private_folder())
    config = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not _can_make(os.environ.get("MPLCONFIGDIR") or f"{config}/matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(_private_folder() / "matplotlib")
