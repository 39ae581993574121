"""How many cores this process has been granted, and which CPUs a trial gets to itself.

A CPU is a hardware thread, and a physical core may have several.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path, PurePosixPath

import psutil

from runner.processes.measuring import LINUX

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_TOPOLOGY = Path("/sys/devices/system/cpu")
_MOST_SHARERS = 8  # of one CPU, when several experiments run on one machine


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


def threads_by_core() -> list[list[int]]:
    """On Linux: the CPUs that this process may use, in a list for each physical core."""
    cores: dict[str, list[int]] = {}
    for cpu in sorted(os.sched_getaffinity(0)):
        siblings = str(cpu)
        with suppress(OSError):
            siblings = (_TOPOLOGY / f"cpu{cpu}/topology/thread_siblings_list").read_text().strip()
        cores.setdefault(siblings, []).append(cpu)
    return list(cores.values())


def physical_cores() -> int:
    return len(threads_by_core()) if LINUX else psutil.cpu_count(logical=False) or os.cpu_count() or 1


class Pin:
    """Claims CPUs that no other worker of this machine has. Within `with`, this thread is pinned to them. Linux only.

    The first thread of every core is taken before any second one, so up to `physical_cores` workers share no core.
    """

    def __init__(self, count: int) -> None:
        self.cpus: tuple[int, ...] = ()
        self._claims: list[socket.socket] = []
        if not LINUX:
            return
        self._allowed, current = os.sched_getaffinity(0), psutil.Process().cpu_num()
        cores = sorted(threads_by_core(), key=lambda threads: current not in threads)  # the system found it free
        cpus = [threads[k] for k in range(max(map(len, cores))) for threads in cores if k < len(threads)]
        for sharers, cpu in product(range(_MOST_SHARERS), cpus):
            if len(self.cpus) < count and cpu not in self.cpus and self._claim(f"bcp-cpu-{cpu}-{sharers}"):
                self.cpus += (cpu,)
        if len(self.cpus) < count:
            self.cpus = tuple(cpus)

    def _claim(self, name: str) -> bool:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0{name}")  # a name that the system frees with its holder
        except OSError:
            claim.close()
            return False
        self._claims.append(claim)
        return True

    def __enter__(self) -> None:
        if self.cpus:
            os.sched_setaffinity(0, self.cpus)

    def __exit__(self, *_: object) -> None:
        if self.cpus:
            os.sched_setaffinity(0, self._allowed)

    def release(self) -> None:
        while self._claims:
            self._claims.pop().close()
