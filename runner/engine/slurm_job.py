"""What Slurm has granted to this job."""

import logging
import os
import re
import socket
import subprocess
from typing import NamedTuple

from bcp import InputError
from runner.errors import RunError

_NODE_MB = 1024  # for Ray, and on the first node for the driver
_WORKER_MB = 512  # with the process in which a user's solver runs
_MB_PER_UNIT = {"": 1, "M": 1, "G": 2**10, "T": 2**20}

log = logging.getLogger("bcp")


class Node(NamedTuple):
    name: str
    cores: int
    memory_mb: int | None  # None if the job may use all of it

    @property
    def workers(self) -> int:
        """Ray watches only the whole machine's memory, so it would not keep them within the job's."""
        if self.memory_mb is None:
            return self.cores
        return max(1, min(self.cores, (self.memory_mb - _NODE_MB) // _WORKER_MB))


def allocation() -> list[Node]:
    """This node comes first."""
    try:
        job, listed, counts, me = (
            os.environ[f"SLURM{key}"] for key in ("_JOB_ID", "_JOB_NODELIST", "_JOB_CPUS_PER_NODE", "D_NODENAME")
        )
    except KeyError:
        raise InputError("the address slurm works only in a job's batch script; submit one with sbatch") from None
    # As in 8(x2),4.
    cores = [int(count) for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts) for _ in range(int(times or 1))]
    # Not from SLURM_MEM_PER_NODE and its like, which may be those of the job that submitted this one.
    described = _scontrol("show", "job", job)
    names = _scontrol("show", "hostnames", listed).split()
    nodes = [Node(name, count, _memory_mb(described, count)) for name, count in zip(names, cores, strict=False)]
    _warn_of_little_memory(nodes)
    return sorted(nodes, key=lambda node: node.name != me)


def _memory_mb(described_job: str, cores: int) -> int | None:
    granted = re.search(r"MinMemory(Node|CPU)=([\d.]+)([MGT]?)", described_job)
    if not granted:
        return None
    megabytes = float(granted[2]) * _MB_PER_UNIT[granted[3]]
    return int(megabytes * cores if granted[1] == "CPU" else megabytes) or None


def _warn_of_little_memory(nodes: list[Node]) -> None:
    for node in nodes:
        needed = _NODE_MB + _WORKER_MB * node.cores
        if node.memory_mb and node.memory_mb < needed:
            log.warning(
                f"The job has {node.memory_mb:,} MB on {node.name}, so it runs {node.workers} worker(s) on "
                f"{node.cores} core(s) there, and may run out of memory. Submit it with --mem={needed}M."
            )
            return


def own_address(nodes: list[Node]) -> str:
    """The one by which the other nodes are reached; a host's own name often stands for loopback."""
    described = re.search(r"NodeAddr=(\S+)", _scontrol("show", "node", nodes[-1].name))
    return address_towards(described[1] if described else nodes[-1].name)


def address_towards(host: str) -> str:
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((host, 9))  # only looks up the route
            return str(probe.getsockname()[0])
    except OSError as error:
        raise RunError(f"there is no route to the node {host}: {error.strerror}") from None


def _scontrol(*arguments: str) -> str:
    try:
        return subprocess.run(["scontrol", *arguments], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise RunError(f"scontrol failed: {getattr(error, 'stderr', error)}") from None
