"""How many cores this process has been granted, and which CPUs a trial gets to itself.

A CPU is a hardware thread, and a physical core may have several.
"""

import ctypes
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import inf
from pathlib import Path, PurePosixPath
from time import perf_counter, thread_time

import psutil

from runner.hardware import sysctl
from runner.processes.measuring import LINUX

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_TOPOLOGY = Path("/sys/devices/system/cpu")
_INTELS_SLOW_CPUS = Path("/sys/devices/cpu_atom/cpus")
_SLOW_CAPACITY = 0.8  # of the fastest CPU's. Cores of one kind may differ by a few percent
_MOST_SHARERS = 8  # of one CPU, when several experiments run on one machine
_PROBE_SECONDS = 0.012  # several time slices, so that a rival for the CPU gets its turn
_MOST_PROBES = 8
_CROWDED_SHARE = 0.2
_SECONDS_TO_JUDGE = 0.1
_SECONDS_BETWEEN_MOVES = 1.0  # on a machine that is busy throughout, looking finds nothing


def usable_cores() -> int:
    """Count the cores that the affinity, any quota and Slurm's grant all allow, but at least one."""
    limits = [os.cpu_count() or 1, cpu_quota()]
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        limits.append(len(psutil.Process().cpu_affinity()))
    granted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdigit():
        limits.append(int(granted))
    return max(1, int(min(limits)))  # a part of a core would stretch a timed trial


def cpu_quota() -> float:
    """The cores' worth of time that a container lets this process use. It is infinite without a quota."""
    return min(_quotas(), default=inf)


def _quotas() -> Iterator[float]:
    """Give the CPU quotas, in cores, of this process's control group and those above it, in cgroups 1 or 2."""
    groups = {PurePosixPath("/")}
    with suppress(OSError):
        memberships = (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines())
        groups |= {PurePosixPath(path) for _, kinds, path in memberships if {"", "cpu"} & set(kinds.split(","))}
    for group in {folder.relative_to("/") for own in groups for folder in (own, *own.parents)}:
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
    """Group the CPUs that this process may use by their physical core. Linux only."""
    cores: dict[str, list[int]] = {}
    for cpu in sorted(os.sched_getaffinity(0)):
        siblings = str(cpu)
        with suppress(OSError):
            siblings = (_TOPOLOGY / f"cpu{cpu}/topology/thread_siblings_list").read_text().strip()
        cores.setdefault(siblings, []).append(cpu)
    return list(cores.values())


def slow_cpus() -> set[int]:
    """Find those of this process's CPUs that are of a slower kind than its others. Linux only."""
    allowed = os.sched_getaffinity(0)
    capacities = {}
    for cpu in allowed:
        with suppress(OSError, ValueError):
            capacities[cpu] = int((_TOPOLOGY / f"cpu{cpu}/cpu_capacity").read_text())
    slow = {cpu for cpu, capacity in capacities.items() if capacity < _SLOW_CAPACITY * max(capacities.values())}
    with suppress(OSError, ValueError):
        for span in _INTELS_SLOW_CPUS.read_text().split(","):  # as in "12-19,22"
            first, _, last = span.partition("-")
            slow |= allowed.intersection(range(int(first), int(last or first) + 1))
    return slow if slow != allowed else set()


def fast_cores() -> int:
    """Count the physical cores that timed trials run on by default: all, or the fast ones if there are two kinds."""
    if LINUX:
        slow = slow_cpus()
        return sum(threads[0] not in slow for threads in threads_by_core())
    return _fast_cores_of_a_mac() or psutil.cpu_count(logical=False) or os.cpu_count() or 1


def _fast_cores_of_a_mac() -> int | None:
    """None unless this is a Mac with several kinds of cores."""
    if not sysctl("hw.perflevel1.physicalcpu"):
        return None
    return int(sysctl("hw.perflevel0.physicalcpu") or 0) or None


class Pin:
    """The CPUs that one worker's trials run on. Within `with`, this thread is pinned to them. Linux only.

    Linux itself shows which CPUs are free, so runs that cannot see each other, as in two containers, keep apart too.
    A CPU may look free between two trials, so workers that can see each other also claim theirs by name.
    The first thread of every core is taken before any second one, and fast cores before slow ones: up to `fast_cores`
    workers have a fast core each.
    """

    def __init__(self, count: int, rank: int = 0) -> None:
        self.cpus: tuple[int, ...] = ()
        # macOS chooses the cores itself, and turns to the slow ones once the workers outnumber the fast ones.
        self.has_a_slow_core = (rank + 1) * count > (_fast_cores_of_a_mac() or inf)
        self._count = count
        self._claims: list[socket.socket] = []
        self._seconds = 0.0  # of the trials since the last look at their waiting
        self._waited = 0.0
        self._last_move = -inf
        if LINUX:
            self._allowed = os.sched_getaffinity(0)
            self._choose()

    def _choose(self) -> None:
        self.release()
        self.cpus = ()
        cores = threads_by_core()
        slow = slow_cpus()
        # A CPU has several slots to claim. Second slots are taken only when every CPU's first one is.
        for slot, rank in product(range(_MOST_SHARERS), range(max(map(len, cores)))):
            candidates = {threads[rank] for threads in cores if rank < len(threads)}
            self._take_from(candidates - slow - set(self.cpus), slot)
            self._take_from((candidates & slow) - set(self.cpus), slot)
        if len(self.cpus) < self._count:
            self.cpus = tuple(sorted(self._allowed))
        self.has_a_slow_core = not slow.isdisjoint(self.cpus)

    def _take_from(self, candidates: set[int], slot: int) -> None:
        while len(self.cpus) < self._count:
            candidates = {cpu for cpu in candidates if not _is_claimed(cpu, slot)}
            if not candidates:
                return
            cpu = _freest_of(candidates)
            candidates.remove(cpu)
            claim = _claim(cpu, slot)
            if claim:  # or another worker was quicker
                self._claims.append(claim)
                self.cpus += (cpu,)

    def move_if_crowded(self, seconds: float, waited: float) -> None:
        """Call it after each trial. If the trials have lately had to wait, look for CPUs that are free now."""
        self._seconds += seconds
        self._waited += waited
        if self._seconds < _SECONDS_TO_JUDGE or not self.cpus:
            return
        is_crowded = self._waited > _CROWDED_SHARE * self._seconds
        self._seconds = 0.0
        self._waited = 0.0
        if is_crowded and perf_counter() - self._last_move > _SECONDS_BETWEEN_MOVES:
            self._choose()
            self._last_move = perf_counter()

    def __enter__(self) -> None:
        if self.cpus:
            os.sched_setaffinity(0, self.cpus)

    def __exit__(self, *_: object) -> None:
        if self.cpus:
            os.sched_setaffinity(0, self._allowed)

    def release(self) -> None:
        while self._claims:
            self._claims.pop().close()


def _freest_of(candidates: set[int]) -> int:
    """Keep this thread busy until Linux has moved it to a CPU that it has to itself, or for a short while at most."""
    if len(candidates) == 1:
        return min(candidates)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, candidates)
    try:
        for _ in range(_MOST_PROBES):
            if _share_of_a_cpu() > 1 - _CROWDED_SHARE:
                break
        return int(ctypes.CDLL(None).sched_getcpu())
    finally:
        os.sched_setaffinity(0, allowed)


def _share_of_a_cpu() -> float:
    began = perf_counter()
    ran_before = thread_time()
    while perf_counter() < began + _PROBE_SECONDS:
        pass
    return (thread_time() - ran_before) / (perf_counter() - began)


def _claim_name(cpu: int, slot: int) -> str:
    """The name of an abstract socket, which the system frees with its holder. It holds in one network namespace."""
    return f"\0bcp-cpu-{cpu}-{slot}"


def _is_claimed(cpu: int, slot: int) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_claim_name(cpu, slot)) == 0


def _claim(cpu: int, slot: int) -> socket.socket | None:
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        claim.bind(_claim_name(cpu, slot))
    except OSError:
        claim.close()
        return None
    return claim
