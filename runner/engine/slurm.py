"""Ray on a Slurm allocation. The batch script's node is the head; `srun` starts this module on each of the others.

Every job has its own ports, folder and token, so two can share a node.
"""

import logging
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from bcp import InputError
from runner.engine.private_ray import NO_PORT, OBJECT_STORE_BYTES, private_environment, private_home
from runner.errors import RunError

_NODE_MB = 1024  # for Ray, and on the first node for the driver
_WORKER_MB = 512  # with the process in which a user's solver runs
_MB_PER_UNIT = {"": 1, "M": 1, "G": 2**10, "T": 2**20}
_SECONDS_TO_BE_GRANTED = 20
_SECONDS_TO_JOIN = 300
_SECONDS_TO_LEAVE = 10
# srun takes most of Slurm's variables for its options. They tell the shape of this job, or of the one that submitted
# it, and not that of our step. It needs only those that say where the job and the controller are.
_STEP_OPTION = re.compile(r"SRUN_|SLURM_(?!(JOB_?ID|CONF|CONF_SERVER|CLUSTER_NAME|WORKING_CLUSTER|JWT)$)")
_FAILED_NODE = re.compile(r"srun: error: (.*\btasks? \d|Node failure)")

log = logging.getLogger("bcp")


class Node(NamedTuple):
    name: str
    cores: int
    memory_mb: int | None  # None if the job may use all of it

    @property
    def workers(self) -> int:
        """How many workers fit into the job's memory. Ray watches only the whole machine's."""
        if self.memory_mb is None:
            return self.cores
        return max(1, min(self.cores, (self.memory_mb - _NODE_MB) // _WORKER_MB))


def allocation() -> list[Node]:
    """List the nodes of this Slurm job, with this one first."""
    try:
        job = os.environ["SLURM_JOB_ID"]
        listed = os.environ["SLURM_JOB_NODELIST"]
        cores = _cores_by_node(os.environ["SLURM_JOB_CPUS_PER_NODE"])
        this_node = os.environ["SLURMD_NODENAME"]
    except KeyError as error:
        raise InputError("the address slurm works only in a job's batch script; submit one with sbatch") from error
    # Not from SLURM_MEM_PER_NODE and its like, which may be those of the job that submitted this one.
    described = _scontrol("show", "job", job)
    names = _scontrol("show", "hostnames", listed).split()
    nodes = [Node(name, count, _memory_mb(described, count)) for name, count in zip(names, cores, strict=False)]
    _warn_of_little_memory(nodes)
    return sorted(nodes, key=lambda node: node.name != this_node)


def _cores_by_node(counts: str) -> list[int]:
    """Spell out Slurm's short form: `8(x2),4` is 8, 8 and 4."""
    cores = []
    for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts):
        cores += [int(count)] * int(times or 1)
    return cores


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
    """Find this node's address on the way to the others. A host's own name often stands for loopback."""
    described = re.search(r"NodeAddr=(\S+)", _scontrol("show", "node", nodes[-1].name))
    return address_towards(described[1] if described else nodes[-1].name)


def address_towards(host: str) -> str:
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((host, 9))  # only looks up the route
            return str(probe.getsockname()[0])
    except OSError as error:
        raise RunError(f"there is no route to the node {host}: {error.strerror}") from error


def _scontrol(*arguments: str) -> str:
    try:
        return subprocess.run(["scontrol", *arguments], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise RunError(f"scontrol failed: {getattr(error, 'stderr', error)}") from error


class _Step:
    """A job step: one `srun`, which starts Ray on nodes that are alike."""

    def __init__(self, nodes: list[Node], head: str) -> None:
        _, cores, memory_mb = nodes[0]
        command = ["srun", f"--nodes={len(nodes)}", f"--ntasks={len(nodes)}", f"--cpus-per-task={cores}"]
        command += [f"--nodelist={','.join(node.name for node in nodes)}", "--export=ALL"]
        command += [f"--immediate={_SECONDS_TO_BE_GRANTED}"]  # or a step that cannot start waits in silence
        command += ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]  # the others outlive a node that is lost
        command += [sys.executable, "-P", "-m", __name__, head, str(nodes[0].workers), str(memory_mb or "")]
        environment = {key: value for key, value in os.environ.items() if not _STEP_OPTION.match(key)}
        try:
            self._srun = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
        except OSError as error:
            raise RunError(f"cannot start srun: {error.strerror}") from error
        self.said: list[str] = []
        self.is_at_work = False
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._srun.stdout is not None
        for line in self._srun.stdout:
            self.said.append(line.decode(errors="replace").rstrip())
            if self.is_at_work:
                log.warning("%s", self.said[-1])

    def has_failed(self) -> bool:
        return not self._listener.is_alive() or any(map(_FAILED_NODE.match, self.said))

    def end(self) -> None:
        self.is_at_work = False
        assert self._srun.stdin is not None
        self._srun.stdin.close()  # which tells the nodes to leave
        with suppress(subprocess.TimeoutExpired):
            self._srun.wait(_SECONDS_TO_LEAVE)
        self._srun.kill()


@contextmanager
def other_nodes(nodes: list[Node], head: str, joined: Callable[[], int]) -> Iterator[None]:
    """Run Ray on the job's other nodes. `joined` counts the nodes that Ray has.

    It waits for them all: a job that lacks some would take many times as long, and be charged for them.
    """
    with ExitStack() as stack:
        steps = []
        for cores in {node.cores for node in nodes[1:]}:
            steps.append(_Step([node for node in nodes[1:] if node.cores == cores], head))
            stack.callback(steps[-1].end)
        deadline = time.monotonic() + _SECONDS_TO_JOIN
        while joined() < len(nodes):
            failed = any(step.has_failed() for step in steps)
            if failed or time.monotonic() > deadline:
                cause = "srun could not start Ray" if failed else f"after {_SECONDS_TO_JOIN} s Ray had not started"
                said = [line for step in steps for line in step.said][-40:]
                raise RunError("\n".join([f"{cause} on all the job's nodes, so no trial was run.", *said]))
            time.sleep(0.2)
        for step in steps:
            step.is_at_work = True
        yield


def _serve(head: str, workers: str, memory_mb: str) -> int:
    """Be a node of the Ray at `head`, until the input closes or the job is ended."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with private_home() as home, (home / "ray.log").open("w+") as output:
        command = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block", f"--address={head}"]
        command += [f"--node-ip-address={address_towards(head.rpartition(':')[0])}", f"--temp-dir={home}"]
        command += [f"--num-cpus={workers}", "--num-gpus=0", f"--object-store-memory={OBJECT_STORE_BYTES}"]
        command += ["--min-worker-port=0", "--max-worker-port=0"]  # any that are free
        command += [f"--dashboard-agent-listen-port={NO_PORT}"]
        if memory_mb:
            command += [f"--memory={int(memory_mb) * 2**20}"]
        environment = os.environ | private_environment(home) | {"RAY_TMPDIR": str(home)}
        ray = subprocess.Popen(
            command, env=environment, cwd=home, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        waiting = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
        waiting.start()
        while waiting.is_alive() and ray.poll() is None:
            waiting.join(0.5)
        if waiting.is_alive():
            output.seek(0)
            print(f"Ray ended on {socket.gethostname()}:\n{output.read()[-1500:]}", file=sys.stderr)
        return int(waiting.is_alive())


if __name__ == "__main__":
    sys.exit(_serve(*sys.argv[1:]))
