"""Reading files within a limit, writing them whole or not at all, and the cache folder."""

import contextlib
import functools
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import platformdirs

from orbkit.errors import InputError

MAX_BYTES = 100_000_000
#: The largest message that a server of ours takes, and the variable that tells its kernels so. It is above the
#: limit on a file, so that a file which is somewhat too large arrives, and is refused in words.
UPLOAD_BYTES = 2 * MAX_BYTES
UPLOAD_VARIABLE = "ORBKIT_UPLOAD_BYTES"
#: The folder within a cache that holds compiled code.
COMPILED = "compiled"


@functools.cache
def cache_root() -> Path | None:
    """Return the folder into which compiled code and downloads are written, or None if there is none.

    It is ``ORBKIT_CACHE`` if that can be written to, and otherwise the user's cache folder.
    """
    for name in filter(None, [os.environ.get("ORBKIT_CACHE"), platformdirs.user_cache_dir("orbkit")]):
        with contextlib.suppress(OSError):
            folder = Path(name)
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
            return folder
    return None


def shared_cache() -> Path | None:
    """Return ``ORBKIT_CACHE`` if it is a folder that this user cannot write to. It is read before the user's own."""
    name = os.environ.get("ORBKIT_CACHE")
    if name and os.path.isdir(name) and Path(name) != cache_root():
        return Path(name).absolute()
    return None


def try_writing(folder: Path) -> None:
    """Make and remove a file in ``folder``, which raises OSError if that is not allowed."""
    # On Windows, tempfile takes a refusal for a clash of names, and tries two billion others.
    probe = _draft_in(folder)
    probe.touch(exist_ok=False)
    probe.unlink()


def _draft_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(6)}.part"


def require_small(size: int, what: object) -> None:
    """Refuse data past the size limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES // 10**6} MB. "
            "Save the rows and columns that you need as a smaller file."
        )


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of a user's data file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            problem = "is a folder" if file.is_dir() else f"is not a file (the working folder is {Path.cwd()})"
            raise InputError(f"{path} {problem}. Give the path of a data file.")
        require_small(file.stat().st_size, path)
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside ``path``, which takes its place when the block ends without an error.

    A file that is replaced keeps its permissions, and its owner and group where we may set them.
    """
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    draft = _draft_in(path.parent)
    old = path.stat() if path.exists() else None
    mode = 0o600 if old else 0o666  # Nobody else may open the draft of a file that could be private.
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old:
                _copy_permissions(old, file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, descriptor: int) -> None:
    if sys.platform == "win32":  # A new file takes its folder's permissions there, and has no mode.
        return
    mode = stat.S_IMODE(old.st_mode)
    with contextlib.suppress(OSError):  # Only root may give a file away.
        os.fchown(descriptor, old.st_uid, -1)
    try:
        os.fchown(descriptor, -1, old.st_gid)
    except OSError:
        if os.fstat(descriptor).st_gid != old.st_gid:  # Another group gets only what everyone has.
            mode = (mode & ~stat.S_IRWXG) | ((mode & stat.S_IRWXO) << 3)
    with contextlib.suppress(OSError):  # Some file systems have no modes.
        os.fchmod(descriptor, mode)
