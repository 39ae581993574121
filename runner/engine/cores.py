"""How many cores this process has been granted."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The least of the affinity, which reflects cpusets, any quota, and Slurm's grant; but at least one."""
    limits = [os.cpu_count() or 1, *_quotas()]
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        limits.append(len(psutil.Process().cpu_affinity()))
    if (granted := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdigit():
        limits.append(int(granted))
    return max(1, int(min(limits)))  # a part of a core would stretch a timed trial


def _quotas() -> Iterator[float]:
    """In cores, of this process's control group and of those above it, in either version of cgroups."""
    groups = {PurePosixPath("/")}
    with suppress(OSError):
        memberships = (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines())
        groups |= {PurePosixPath(path) for _, kinds, path in memberships if {"", "cpu"} & set(kinds.split(","))}
    for group in {one.relative_to("/") for own in groups for one in (own, *own.parents)}:
        with suppress(OSError, ValueError):  # no limit is written as "max"
            quota, period = (_CGROUPS / group / "cpu.max").read_text().split()
            yield int(quota) / int(period)
        for mount in ("cpu", "cpu,cpuacct"):
            with suppress(OSError, ValueError):
                quota, period = (
                    (_CGROUPS / mount / group / f"cpu.cfs_{k}_us").read_text() for k in ("quota", "period")
                )
                if int(quota) > 0:
                    yield int(quota) / int(period)
