"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
"""In versions 2 and 1 of Linux's control groups. Each gives the time that is allowed, and then its period."""


def _control_groups() -> Iterator[Path]:
    """The folders of this process's groups and of all above them. A container may see only the topmost."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                for root in {_CGROUPS / controllers, _CGROUPS / "cpu"}:
                    yield from (root / folder for folder in (group, *group.parents))


def _quotas() -> Iterator[int]:
    """In whole cores. A group without a quota has "max" or -1 for it."""
    for folder in _control_groups():
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):
                allowed, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if allowed > 0 and period > 0:
                    yield math.ceil(allowed / period)


def available_cores() -> int:
    """Those that it may run on, within the quota of its container or service."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_quotas()])
