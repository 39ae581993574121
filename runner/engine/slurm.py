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
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from bcp import InputError
from runner.engine.private_ray import OBJECT_STORE_BYTES, private_environment, private_home
from runner.errors import RunError

# So that Ray takes any free ports, not its usual ones.
_PORT_OPTIONS = ("min-worker", "max-worker", "dashboard-agent-listen")
_SECONDS_TO_LEAVE = 10


class Node(NamedTuple):
    name: str
    cores: int


def allocation() -> list[Node]:
    """This node comes first."""
    try:
        listed, counts, me = (
            os.environ[f"SLURM{key}"] for key in ("_JOB_NODELIST", "_JOB_CPUS_PER_NODE", "D_NODENAME")
        )
    except KeyError:
        raise InputError("the address slurm works only in a job's batch script; submit one with sbatch") from None
    # As in 8(x2),4.
    cores = [int(count) for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts) for _ in range(int(times or 1))]
    nodes = map(Node, _scontrol("show", "hostnames", listed).split(), cores)
    return sorted(nodes, key=lambda node: node.name != me)


def own_address(nodes: list[Node]) -> str:
    """The one by which the other nodes are reached; a host's own name often stands for loopback."""
    described = re.search(r"NodeAddr=(\S+)", _scontrol("show", "node", nodes[-1].name))
    return _address_towards(described[1] if described else nodes[-1].name)


def _address_towards(host: str) -> str:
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


@contextmanager
def other_nodes(nodes: list[Node], head: str) -> Iterator[None]:
    steps = []
    # The job's own shape, such as SLURM_NTASKS, would be taken for the step's.
    environment = {
        key: value
        for key, value in os.environ.items()
        if not re.match("SLURM_(NTASKS|NPROCS|.*CPUS_PER_TASK|TRES)", key)
    }
    for cores in {node.cores for node in nodes[1:]}:
        names = [node.name for node in nodes[1:] if node.cores == cores]
        shape = f"--nodes={len(names)}", f"--ntasks={len(names)}", f"--cpus-per-task={cores}"
        command = ["srun", *shape, f"--nodelist={','.join(names)}", "--export=ALL", "--kill-on-bad-exit=0", "--wait=0"]
        command += [sys.executable, "-P", "-m", __name__, head, str(cores)]
        steps.append(subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=sys.__stderr__))
    try:
        yield
    finally:
        for step in steps:
            if step.poll():
                logging.getLogger("bcp").warning("Ray ended early on some of the job's nodes.")
            with suppress(subprocess.TimeoutExpired):
                step.communicate(timeout=_SECONDS_TO_LEAVE)  # closes its input, which tells the nodes to leave
            step.kill()


def _serve(head: str, cores: str) -> int:
    """Be a node of the Ray at `head`, until the input closes or the job is ended."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with private_home() as home, (home / "ray.log").open("w+") as output:
        command = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block", f"--address={head}"]
        command += [f"--node-ip-address={_address_towards(head.rpartition(':')[0])}", f"--temp-dir={home}"]
        command += [f"--num-cpus={cores}", "--num-gpus=0", f"--object-store-memory={OBJECT_STORE_BYTES}"]
        command += [f"--{name}-port=0" for name in _PORT_OPTIONS]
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
            print(f"warning: Ray ended on {socket.gethostname()}:\n{output.read()[-1500:]}", file=sys.stderr)
        return int(waiting.is_alive())


if __name__ == "__main__":
    sys.exit(_serve(*sys.argv[1:]))
