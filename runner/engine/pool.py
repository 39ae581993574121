"""The workers, kept in step with the cluster: as many as it has free CPUs for, and a few waiting for more."""

import logging
from dataclasses import dataclass, field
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
    is_parked: bool = False  # it holds the second thread of a core, so that a timed trial has the core to itself


class Pool:
    """Each of its workers has the same number of cores."""

    def __init__(
        self, plan: Plan, keeper: BestKnownKeeper, session: Session, worker: type[Worker], cores: int, timed: bool
    ) -> None:
        self.members: list[Member] = []
        self.hardware: dict[str, Any] = {}
        self.worker_seconds = 0.0
        self._keeper, self._session, self._cores = keeper, session, cores
        self._whole_cores = timed and not session.workers
        self._surroundings = session.surroundings
        if not any(algorithm.is_sealed for algorithm in plan.algorithms):  # the environment may hold keys
            self._surroundings = self._surroundings._replace(environment={})
        self._spare = _spare_workers(session, cores)
        try:
            self._plan = ray.put(plan)
        except Exception as error:
            raise RunError(f"cannot send the algorithms to the workers: {error}") from None
        self._actor_class = ray.remote(worker).options(num_cpus=cores)
        self._wanted = 0
        self._failed_starts = 0
        self._last_staffed = monotonic()
        self._told_of_waiting = False
        self._kernels_before = self._kernels = compiled_kernels()

    @property
    def started(self) -> list[Member]:
        return [member for member in self.members if member.host is not None and not member.is_parked]

    @property
    def surplus(self) -> int:
        return len(self.started) - self._wanted

    @property
    def _most_workers(self) -> int | None:
        """Where no node will join, no actor should wait: Ray then has every process collect garbage each 10 s."""
        session = self._session
        cores = session.cpus, session.physical_cores if self._whole_cores else None
        return min(filter(None, [session.workers, *(max(1, one // self._cores) for one in cores if one)]), default=None)

    def resize(self, unfinished: int) -> None:
        cpus = int(ray.cluster_resources().get("CPU", 0)) // self._cores
        experiments = sorted(
            {self._keeper.name, *(name for name in ray.util.list_named_actors() if name.startswith("best-known-"))}
        )
        if len(experiments) > 1:
            share = cpus // len(experiments) + (experiments.index(self._keeper.name) < cpus % len(experiments))
        else:
            # Actors that wait for a CPU are the demand that the autoscaler sees, and start once a node joins.
            share = cpus + max(1, cpus // 2)
        self._wanted = max(1, min(share, unfinished, self._most_workers or share))

        while len(self.members) < self._wanted:
            actor = self._spare.pop() if self._spare else self._actor_class.remote()
            given = self._plan, self._keeper.actor, self._surroundings, len(self.members), self._cores
            ready = actor.begin.remote(*given)
            self.members.append(Member(actor, ready))
        waiting = [member for member in self.members if member.host is None]
        for member in waiting[::-1][: len(self.members) - self._wanted]:
            self.dismiss(member)
        self._check_progress()

    def welcome(self, member: Member) -> None:
        """Take the answer to a new worker's first call."""
        try:
            host, version, hardware, physical_cores = ray.get(member.call)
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
        neighbours = sum(other.host == host for other in self.started)
        member.is_parked = self._whole_cores and neighbours >= max(1, physical_cores // self._cores)
        member.host, member.call, member.since = host, None, monotonic()

    def close(self) -> None:
        for member in list(self.members):
            self.dismiss(member, reusable=self._session.spare is not None and not member.batch)

    def dismiss(self, member: Member, reusable: bool = False) -> None:
        self.members.remove(member)
        if member.host is not None and not member.is_parked:
            self.worker_seconds += monotonic() - member.since
        if reusable:
            member.actor.rest.remote()
            self._spare.append(member.actor)
        else:
            ray.kill(member.actor)
        stand_by = next((other for other in self.members if other.is_parked and other.host == member.host), None)
        if stand_by and not member.is_parked:
            stand_by.is_parked, stand_by.since = False, monotonic()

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


def _spare_workers(session: Session, cores: int) -> list[Any]:
    """Those that an earlier experiment has left. Any of another size are ended, as they hold their CPUs."""
    if session.spare is None:
        return []
    kind = f"workers of {cores}"
    for other in [other for other in session.spare if other.startswith("workers") and other != kind]:
        for actor in session.spare.pop(other):
            ray.kill(actor)
    return session.spare.setdefault(kind, [])


def cores_to_be_had(wanted: int) -> int:
    """A trial runs on one node."""
    if wanted == 1:
        return wanted
    largest = max(int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"])
    return min(wanted, largest or wanted)
