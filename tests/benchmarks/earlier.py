"""The last release, unpacked from git's history, so that a benchmark can run it beside the present code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VERSION, COMMIT = "0.2.0", "81b3fea"


def unpack(folder):
    """Put the release into a folder. Return the environment in which Python imports it, with a cache of its own."""
    command = ["git", "archive", COMMIT, "orbkit", "widgets", "notebooks"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This benchmark needs a clone with the whole history, for commit {COMMIT}.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.isfile():
                path = Path(folder, "orbkit", member.name.removeprefix("orbkit/"))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.extractfile(member).read())
    return {**os.environ, "PYTHONPATH": str(folder), "ORBKIT_CACHE": str(Path(folder, "cache"))}
