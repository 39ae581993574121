"""The workers, kept in step with the cluster: as many as it has free CPUs for, and a few waiting for more."""

import logging
import math
import sys
import sysconfig
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import packages_distributions
from time import monotonic
from typing import Any

import ray

from bcp.harness import compiled_kernels
from runner.engine.best_known import BestKnownKeeper
from runner.engine.session import Session
from runner.engine.worker import Worker, code_version
from runner.errors import OUT_OF_MEMORY, RunError, is_out_of_memory
from runner.planning.plan import Plan

_MAX_FAILED_STARTS = 5
_PATIENCE_SECONDS = 600

log = logging.getLogger("bcp")


@dataclass(eq=False)
class Member:
    actor: Any
    call: Any  # the outstanding call, if any
    host: str | None = None  # known once it has started
    batch: list[int] = field(default_factory=list)
    batch_size: int = 1
    since: float = 0.0
    deadline: float = math.inf  # of a trial with a timeout


class Pool:
    def __init__(self, plan: Plan, keeper: BestKnownKeeper, session: Session, worker: type[Worker]) -> None:
        self.members: list[Member] = []
        self.hardware: dict[str, Any] = {}
        self.worker_seconds = 0.0
        self._keeper, self._session = keeper, session
        self._spare = [] if session.spare is None else session.spare.setdefault("workers", [])
        _ship_user_code(plan)
        try:
            self._plan = ray.put(plan)
        except Exception as error:
            raise RunError(f"cannot send the algorithms to the workers: {error}") from None
        self._actor_class = ray.remote(worker).options(num_cpus=1)
        self._wanted = 0
        self._failed_starts = 0
        self._last_staffed = monotonic()
        self._told_of_waiting = False
        self._kernels_before = self._kernels = compiled_kernels()

    @property
    def started(self) -> list[Member]:
        return [member for member in self.members if member.host is not None]

    @property
    def surplus(self) -> int:
        return len(self.started) - self._wanted

    def resize(self, unfinished: int) -> None:
        cpus = int(ray.cluster_resources().get("CPU", 0))
        experiments = sorted(
            {self._keeper.name, *(name for name in ray.util.list_named_actors() if name.startswith("best-known-"))}
        )
        if len(experiments) > 1:
            share = cpus // len(experiments) + (experiments.index(self._keeper.name) < cpus % len(experiments))
        else:
            # Actors that wait for a CPU are the demand that the autoscaler sees, and start once a node joins.
            share = cpus + max(1, cpus // 2)
        self._wanted = max(1, min(share, unfinished, self._session.most_workers or share))

        while len(self.members) < self._wanted:
            actor = self._spare.pop() if self._spare else self._actor_class.remote()
            ready = actor.begin.remote(self._plan, self._keeper.actor, self._session.surroundings, len(self.members))
            self.members.append(Member(actor, ready))
        waiting = [member for member in self.members if member.host is None]
        for member in waiting[::-1][: len(self.members) - self._wanted]:
            self.dismiss(member)
        self._check_progress()

    def welcome(self, member: Member) -> None:
        """Take the answer to a new worker's first call."""
        try:
            host, version, hardware = ray.get(member.call)
        except ray.exceptions.RayError as error:
            self.dismiss(member)
            self._failed_starts += 1
            if self._failed_starts >= _MAX_FAILED_STARTS and not self.started:
                hint = "" if is_out_of_memory(error) else "\nIs band-collocation installed on every node?"
                cause = OUT_OF_MEMORY if is_out_of_memory(error) else str(error).strip().splitlines()[-1]
                raise RunError(f"workers fail to start: {cause}{hint}") from None
            return
        if version != code_version():
            raise RunError(
                f"version mismatch: {host} runs band-collocation {version}, and this machine {code_version()}. "
                "Install the same release on every node."
            )
        self._failed_starts = 0
        self.hardware[host] = hardware
        member.host, member.call, member.since = host, None, monotonic()

    def close(self) -> None:
        for member in list(self.members):
            self.dismiss(member, reusable=self._session.spare is not None and not member.batch)

    def dismiss(self, member: Member, reusable: bool = False) -> None:
        self.members.remove(member)
        if member.host is not None:
            self.worker_seconds += monotonic() - member.since
        if reusable:
            self._spare.append(member.actor)
        else:
            ray.kill(member.actor)

    def _check_progress(self) -> None:
        if self.started:
            self._last_staffed = monotonic()
        elif (kernels := compiled_kernels()) > self._kernels:
            self._kernels, self._told_of_waiting, done = kernels, True, kernels - self._kernels_before
            log.info("Compiling the search kernels for this CPU, which happens once: %d done.", done)
        waited = monotonic() - self._last_staffed
        if waited > _PATIENCE_SECONDS:
            raise RunError(f"the cluster had no free CPU for {_PATIENCE_SECONDS // 60} minutes; see `ray status`")
        if waited > 15 and not self._told_of_waiting:
            self._told_of_waiting = True
            log.info("Waiting for a first worker: for a free CPU, or for its kernels to be compiled.")


_installed_packages = cache(packages_distributions)  # it reads every package's list of files


def _ship_user_code(plan: Plan) -> None:
    """Send modules that are not installed along with the plan: the nodes do not have their files."""
    if not any(algorithm.function for algorithm in plan.algorithms):
        return
    installed = {"bcp", "runner", "__main__", *sys.stdlib_module_names, *_installed_packages()}
    system = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) or ""
        if name.partition(".")[0] not in installed and file.endswith(".py") and not file.startswith(system):
            ray.cloudpickle.register_pickle_by_value(module)
