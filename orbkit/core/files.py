"""Reading files within a limit, writing them whole or not at all, and the cache folder."""

import contextlib
import functools
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import platformdirs

from orbkit.errors import InputError

MAX_BYTES = 100_000_000
#: The largest message that a server of ours takes, and the variable that tells its kernels so. It is above the
#: limit on a file, so that a file which is somewhat too large arrives, and is refused in words.
UPLOAD_BYTES, UPLOAD_VARIABLE = 2 * MAX_BYTES, "ORBKIT_UPLOAD_BYTES"


@functools.cache
def cache_root() -> Path | None:
    """Return the folder for compiled code and downloads: ``ORBKIT_CACHE``, or the user's cache folder."""
    folder = Path(os.environ.get("ORBKIT_CACHE") or platformdirs.user_cache_dir("orbkit"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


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
    """Open a draft beside ``path``, which takes its place when the block ends without an error."""
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
