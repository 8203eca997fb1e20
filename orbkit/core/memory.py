"""How much memory there is for us, which in a container or on a shared server is far less than the machine has."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Allowance:
    """A limit on memory, and the part of it that is not in use, in bytes."""

    total: float
    available: float


def shared_allowance() -> Allowance:
    """Return the memory that this process shares with its children: the machine's, a cgroup's or a JupyterHub's."""
    machine = psutil.virtual_memory()
    limits = [Allowance(machine.total, machine.available), *_cgroup_limits()]
    hub_limit = os.environ.get("MEM_LIMIT", "")
    if hub_limit.isdecimal() and int(hub_limit) > 0:
        limits.append(Allowance(int(hub_limit), int(hub_limit) - psutil.Process().memory_info().rss))
    return Allowance(min(each.total for each in limits), max(0, min(each.available for each in limits)))


def available() -> float:
    """Return the bytes that this process can still take."""
    return max(0, min([shared_allowance().available, *_room_under_ulimit()]))


def size_text(size: float) -> str:
    """Return a number of bytes in GB, with enough decimals to tell small sizes from zero."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e9:.2f} GB"


def _room_under_ulimit() -> Iterator[int]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave, on the systems that enforce them."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return
    process = psutil.Process()
    used = process.memory_info()
    for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        limit, _ = process.rlimit(resource)
        if limit != psutil.RLIM_INFINITY:
            yield limit - taken


def _cgroup_limits() -> Iterator[Allowance]:
    """Yield the limit of our cgroup and of each above it. A limit for each user is set on one of those above."""
    versions = (
        ("", "memory.max", "memory.current", ""),
        ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    )
    for controller, limit_file, usage_file, prefix in versions:
        ours = _our_cgroup(controller)
        # A container may see its own cgroup at the top of the tree, under whatever name it has on the host.
        for group in (ours, *ours.parents):
            folder = CGROUPS / controller / group
            limit = _number_in(folder / limit_file)
            if limit is not None:
                used = (_number_in(folder / usage_file) or 0) - _file_cache(folder, prefix)
                yield Allowance(limit, limit - max(0, used))


def _our_cgroup(controller: str) -> PurePosixPath:
    """Return our place in a controller's tree. Version 2 has one tree, whose controller is ""."""
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()


def _file_cache(folder: Path, prefix: str) -> int:
    """Return the size of the cached files, which count as used but are dropped when memory is needed."""
    try:
        counts = dict(line.split() for line in (folder / "memory.stat").read_text(encoding="utf-8").splitlines())
        return sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    except (OSError, ValueError):
        return 0


def _number_in(file: Path) -> int | None:
    try:
        return int(file.read_bytes())
    except (OSError, ValueError):  # There is no such file, or it says "max".
        return None
