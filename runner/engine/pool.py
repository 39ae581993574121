"""The workers, kept in step with the cluster: as many as it has free CPUs for, and a few waiting for more."""

import logging
from dataclasses import dataclass, field
from time import monotonic, sleep

import ray
from ray.actor import ActorHandle

from bcp.harness import compiled_kernels
from bcp.messages import counted
from runner.engine.autoscaler import ask_for_node, cpus_of_largest_node
from runner.engine.backend import Lost, Returned, WorkerState
from runner.engine.best_known import BestKnownClient, BestKnownKeeper, NamedActor
from runner.engine.scheduler import Scheduler
from runner.engine.work import Interrupted, Sink, Work, WorkerStarted
from runner.engine.worker import Worker, actor_class, code_version
from runner.errors import OUT_OF_MEMORY, RunError, is_out_of_memory

_MAX_FAILED_STARTS = 5
_PATIENCE_SECONDS = 600
_SECONDS_FOR_OTHERS_TO_START = 10  # after which someone else is taken to have their CPUs
_REPLIES_AT_A_TIME = 64  # so that the first of many idle workers need not wait for the last one's reply

log = logging.getLogger("bcp")


@dataclass
class Cluster:
    """What is known of the Ray that this process is connected to."""

    cpus: int | None = None  # if no node will join
    fast_cores: int | None = None  # if there is just this machine
    keeps_actors: bool = False  # for the next experiment
    spare_workers: dict[int, list[ActorHandle]] = field(default_factory=dict)  # by their cores
    spare_best_known: list[NamedActor] = field(default_factory=list)

    @property
    def can_grow(self) -> bool:
        return self.cpus is None


def run_on_cluster(
    work: Work, cluster: Cluster, sink: Sink, interrupted: Interrupted, worker: type[Worker] = Worker
) -> None:
    """Run the work on the Ray that this process is connected to."""
    backend = RayBackend(work, cluster, sink, interrupted, worker)
    ran_to_the_end = False
    try:
        Scheduler(work, backend, sink).run(interrupted)
        ran_to_the_end = not interrupted()
    except ray.exceptions.RayError as error:
        if not interrupted():  # Slurm signals Ray's processes too
            cause = OUT_OF_MEMORY if is_out_of_memory(error) else f"lost the Ray cluster: {error}"
            raise RunError(f"{cause}. Run the same command again to continue.") from error
    finally:
        backend.best_orders.close(reusable=ran_to_the_end)


class RayBackend:
    def __init__(
        self, work: Work, cluster: Cluster, sink: Sink, interrupted: Interrupted, worker: type[Worker] = Worker
    ) -> None:
        self._interrupted = interrupted
        self.work = work
        self.cluster = cluster
        self.sink = sink
        self.worker = worker
        self.is_one_machine = cluster.fast_cores is not None
        spare = cluster.spare_best_known if cluster.keeps_actors else None
        self.best_orders = BestKnownKeeper(work.plan.instances, work.best, spare)

    def cores_to_be_had(self, wanted: int) -> int:
        """A trial runs on one node."""
        largest = cpus_of_largest_node()
        if wanted == 1 or wanted <= largest:
            return wanted
        if self.cluster.can_grow:
            if ask_for_node(wanted, self._interrupted):
                return wanted
            # A smaller node may still come. One that was idle meanwhile and has left can come again, so it counts.
            while largest + 1 < wanted and ask_for_node(largest + 1, self._interrupted):
                largest = max(largest + 1, cpus_of_largest_node())
        if largest == 0:  # somebody may still add a node by hand
            return wanted
        return min(wanted, largest)

    def open_pool(self, cores: int, timed: bool) -> "Pool":
        return Pool(self, cores, timed)


@dataclass(eq=False)
class Member(WorkerState):
    """A worker of the pool. It is in one of these states:

    - starting: it has no `host` yet, and may still be waiting for a CPU;
    - parked: it has started, but only holds a CPU, and takes a neighbour's place if that one goes;
    - held back: it has started, and will get trials once the others have too;
    - idle or busy: it takes trials, and has a `call` while it runs some.
    """

    actor: ActorHandle = None
    call: ray.ObjectRef | None = None  # the outstanding call, if any
    since: float = 0.0
    is_parked: bool = False  # it holds the second thread of a core, so that a timed trial has the core to itself
    is_held_back: bool = False  # from its first timed trial, while our other processes are still starting


class Pool:
    """The worker actors of one experiment. They all have the same number of cores."""

    def __init__(self, backend: RayBackend, cores: int, timed: bool) -> None:
        work = backend.work
        self.members: list[Member] = []
        self.worker_seconds = 0.0
        self._keeper = backend.best_orders
        self._cluster = backend.cluster
        self._sink = backend.sink
        self._cores = cores
        self._asked_for = work.workers
        self._timed = timed
        self._last_admission = monotonic()
        self._whole_cores = timed and not work.workers
        self._caller = work.caller
        if not any(algorithm.needs_own_process for algorithm in work.plan.algorithms):  # the environment may hold keys
            self._caller = work.caller._replace(environment={})
        self._spare = _spare_workers(self._cluster, cores)
        self._plan = ray.put(work.plan)
        self._actor_class = actor_class(backend.worker, cores)
        self._wanted = 0
        self._failed_starts = 0
        self._last_staffed = monotonic()
        self._told_of_waiting = False
        self._kernels_before = self._kernels = compiled_kernels()

    @property
    def started(self) -> list[Member]:
        return [member for member in self.members if member.host is not None and not member.is_parked]

    @property
    def _parked(self) -> int:
        """The number of workers that hold a CPU, but take no trials."""
        return sum(member.is_parked for member in self.members)

    def idle(self) -> list[Member]:
        """List the workers that can take a batch, and dismiss those that the pool no longer has room for."""
        started = self.started
        surplus = max(0, len(started) + self._parked - self._wanted)
        idle = [member for member in started if member.call is None]
        for member in idle[:surplus]:
            self.dismiss(member)
        if any(member.is_held_back for member in idle) and self._start_up_is_over():
            for member in self.members:
                member.is_held_back = False
        return [member for member in idle[surplus:] if not member.is_held_back]

    def _start_up_is_over(self) -> bool:
        """Whether the best-known actor has started, and every worker that the cluster has CPUs for."""
        if monotonic() - self._last_admission > _SECONDS_FOR_OTHERS_TO_START:
            return True
        nodes = [node for node in ray.nodes() if node["Alive"]]
        places = sum(int(node["Resources"].get("CPU", 0)) // self._cores for node in nodes)
        admitted = sum(member.host is not None for member in self.members)
        return admitted >= min(places, len(self.members)) and self._keeper.has_started

    def send(self, worker: WorkerState, seconds: float) -> None:
        assert isinstance(worker, Member)
        worker.call = worker.actor.run.remote(worker.batch, seconds)

    def wait(self, seconds: float) -> list[Returned | Lost]:
        calls = {member.call: member for member in self.members if member.call is not None}
        if not calls:  # all are held back, and Ray would return at once
            sleep(seconds / 10)
        ready, _ = ray.wait(list(calls), timeout=seconds)
        # The first call returns as soon as one reply is there. The second takes all others that are, without waiting.
        if ready and len(calls) > 1:
            ready, _ = ray.wait(list(calls), num_returns=min(len(calls), _REPLIES_AT_A_TIME), timeout=0)
        ended = []
        for call in ready:
            member = calls[call]
            if member.host is None:
                self._admit(member)
            else:
                ended.append(self._result_of(member))
        return ended

    def _result_of(self, member: Member) -> Returned | Lost:
        try:
            reply = ray.get(member.call)
        except ray.exceptions.RayError as error:
            self.dismiss(member)
            own_error = None
            if isinstance(error, ray.exceptions.RayTaskError):
                own_error = str(error).strip().splitlines()[-1]
            return Lost(member, type(error).__name__, is_out_of_memory(error), own_error)
        member.call = None
        return Returned(member, reply)

    def _room(self) -> int:
        """How many workers this experiment may have now."""
        room = self._share_of(int(ray.cluster_resources().get("CPU", 0)) // self._cores)
        if self._whole_cores and self._cluster.fast_cores:
            room = min(room, self._cluster.fast_cores // self._cores)
        if self._asked_for:
            room = min(room, self._asked_for)
        return room

    def _share_of(self, places: int) -> int:
        """Work out this experiment's share of the cluster's places for workers."""
        # Each experiment on the cluster has a best-known actor. They share the CPUs equally, in the order of its name.
        named = {name for name in ray.util.list_named_actors() if name.startswith("best-known-")}
        experiments = sorted(named | {self._keeper.name})
        if len(experiments) > 1:
            share, rest = divmod(places, len(experiments))
            return share + 1 if experiments.index(self._keeper.name) < rest else share
        if self._cluster.can_grow:
            # Actors that wait for a CPU are the demand that the autoscaler sees, and start once a node joins.
            return places + max(1, places // 2)
        # Where no node will join, no actor should wait: Ray then has every process collect garbage each 10 s.
        return places

    def resize(self, unfinished: int) -> None:
        self._wanted = max(1, min(self._room(), unfinished + self._parked))
        while len(self.members) < self._wanted:
            actor = self._spare.pop() if self._spare else self._actor_class.remote()
            best_known = BestKnownClient(self._keeper.actor)
            call = actor.begin.remote(self._plan, best_known, self._caller, len(self.members), self._cores)
            self.members.append(Member(actor=actor, call=call))
        surplus = len(self.members) - self._wanted
        # A worker that is still starting has no trials, so it can go at once. Others go when they are next idle.
        newest_first = [member for member in reversed(self.members) if member.host is None]
        for member in newest_first[:surplus]:
            self.dismiss(member)
        self._check_progress()

    def _admit(self, member: Member) -> None:
        """Take the answer to a new worker's first call."""
        try:
            host, version, hardware, fast_cores = ray.get(member.call)
        except ray.exceptions.RayError as error:
            self.dismiss(member)
            self._failed_starts += 1
            if self._failed_starts >= _MAX_FAILED_STARTS and not self.started:
                raise RunError(f"workers fail to start: {_why_no_start(error)}") from error
            if self._failed_starts == _MAX_FAILED_STARTS:
                log.warning("Further workers fail to start: %s", _why_no_start(error))
            return
        if version != code_version():
            raise RunError(
                f"version mismatch: {host} runs band-collocation {version}, and this machine {code_version()}. "
                "Install the same release on every node."
            )
        self._failed_starts = 0
        self._sink.handle(WorkerStarted(host, hardware))
        neighbours = sum(other.host == host for other in self.started)
        member.is_parked = self._whole_cores and neighbours >= max(1, fast_cores // self._cores)
        log.debug("A worker has started on %s.", host)
        if member.is_parked:
            log.debug("It gets no trials, since each fast physical core there has a worker already.")
        member.is_held_back = self._timed
        member.host = host
        member.call = None
        member.since = self._last_admission = monotonic()

    def close(self) -> None:
        for member in list(self.members):
            self.dismiss(member, reusable=self._cluster.keeps_actors and not member.batch)

    def dismiss(self, member: Member, reusable: bool = False) -> None:
        self.members.remove(member)
        if member.host is not None and not member.is_parked:
            self.worker_seconds += monotonic() - member.since
        if reusable:
            member.actor.release_cores.remote()
            self._spare.append(member.actor)
        else:
            ray.kill(member.actor)
        stand_by = next((other for other in self.members if other.is_parked and other.host == member.host), None)
        if stand_by and not member.is_parked:
            stand_by.is_parked = False
            stand_by.since = monotonic()

    def _check_progress(self) -> None:
        """Tell the user why no worker has started yet, and give up in the end."""
        if self.started:
            self._last_staffed = monotonic()
            return
        kernels = compiled_kernels()
        if kernels > self._kernels:
            self._kernels = kernels
            self._told_of_waiting = True
            done = kernels - self._kernels_before
            log.info("Compiling the search kernels for this CPU, which happens once: %d done.", done)
        waited = monotonic() - self._last_staffed
        if waited > _PATIENCE_SECONDS:
            raise RunError(f"the cluster had no free CPU for {_PATIENCE_SECONDS // 60} minutes; see `ray status`")
        if waited > 15 and not self._told_of_waiting:
            self._told_of_waiting = True
            cpus = counted(int(ray.cluster_resources().get("CPU", 0)), "CPU")
            log.info("Waiting for a first worker: for a free CPU, or for its kernels to be compiled. Ray has %s.", cpus)


def _why_no_start(error: Exception) -> str:
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    last_line = str(error).strip().splitlines()[-1]
    return f"{last_line}\nIs band-collocation installed on every node?"


def _spare_workers(cluster: Cluster, cores: int) -> list[ActorHandle]:
    """Return the workers of this size that an earlier experiment has left, and end the others to free their CPUs."""
    for other in cluster.spare_workers.keys() - {cores}:
        for actor in cluster.spare_workers.pop(other):
            ray.kill(actor)
    return cluster.spare_workers.setdefault(cores, [])
