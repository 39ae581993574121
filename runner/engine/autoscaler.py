"""Asking a cluster's autoscaler for a larger node than it has.

Ray does not tell a driver which kinds of node can be launched. So we ask for one, and watch whether a launch follows.
"""

import logging
from time import monotonic, sleep

import ray

from bcp.messages import counted
from runner.engine.private_ray import is_launching_nodes
from runner.engine.work import Interrupted

_SECONDS_TO_REACT = 15  # the autoscaler looks at the demand every 5 s
_SECONDS_TO_LAUNCH = 600

log = logging.getLogger("bcp")


def cpus_of_largest_node() -> int:
    return max(int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"])


def ask_for_node(cpus: int, interrupted: Interrupted) -> bool:
    """Wait for a node with at least so many CPUs. Returns False once it is plain that none will come."""
    if interrupted():
        return False
    log.info("No node has %s. Waiting to see whether the autoscaler adds one.", counted(cpus, "CPU"))
    demand = ray.util.placement_group([{"CPU": cpus}])
    began = monotonic()
    last_sign_of_a_launch = began
    try:
        while cpus_of_largest_node() < cpus:
            now = monotonic()
            if is_launching_nodes():
                last_sign_of_a_launch = now
            if interrupted():
                return False
            if now - last_sign_of_a_launch > _SECONDS_TO_REACT or now - began > _SECONDS_TO_LAUNCH:
                log.info("No node with %s is coming.", counted(cpus, "CPU"))
                return False
            sleep(0.5)
        return True
    finally:
        ray.util.remove_placement_group(demand)
