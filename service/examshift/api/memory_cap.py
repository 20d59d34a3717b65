"""The cap that the system puts on this process's memory."""

import sys
from contextlib import suppress
from pathlib import Path

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_NONE = 2**60  # the first version of cgroups writes "no limit" as a number above this


def memory_cap() -> int | None:
    """The lowest of a container's or a systemd unit's limit and `ulimit -d` or `-v`, in bytes."""
    caps = []
    if sys.platform != "win32":
        import resource

        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS)]
    for file in _limit_files():
        with suppress(OSError, ValueError):
            caps.append(int(file.read_text()))
    return min((cap for cap in caps if 0 < cap < _NONE), default=None)


def _limit_files() -> list[Path]:
    """Those of the process's own group and of each above it."""
    files = []
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                group, name = Path(path.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
                files += [_CGROUPS / controllers / one / name for one in (group, *group.parents)]
    return files
