"""The actor that all workers share: the best order of each instance, and which orders are records."""

import logging
import uuid
from typing import NamedTuple

import ray
from ray.actor import ActorHandle
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

import bcp
from bcp import library
from runner.results.storage.best import Incumbent, keep_best


class BestKnown:
    """The actor that keeps the best order of each instance.

    It starts empty, and `load` fills it: Ray does not keep a constructor's large arguments for a restart.
    """

    def __init__(self) -> None:
        self.load([], [])

    def load(self, instances: list[bcp.Instance], known: list[Incumbent]) -> None:
        """Begin an experiment, and forget any earlier one."""
        self._best: dict[str, Incumbent] = {}
        self._unreported: dict[str, Incumbent] = {}
        self._news: list[str] = []
        self._instances = {instance.name: instance for instance in instances}
        records = {instance.name: library.record_for(instance.fingerprint) for instance in instances}
        self._shipped = {name: record.cost for name, record in records.items() if record}
        self._to_beat: dict[str, float] = dict(self._shipped)
        self.offer(known, announce=False)
        if instances:  # loading the kernel at the first offer would take time from a trial
            bcp.evaluate(instances[0], range(instances[0].m))

    def offer(self, offers: list[Incumbent], announce: bool = True) -> None:
        """Keep the orders that are better than the best so far, if the plain DP confirms their costs."""
        if not self._instances:
            return  # just restarted; the driver has these offers too
        for offer in offers:
            if offer.instance in self._best and offer.cost >= self._best[offer.instance].cost:
                continue
            try:
                cost = float(bcp.evaluate(self._instances[offer.instance], offer.order))
            except bcp.InputError:
                cost = None
            if cost != offer.cost:
                self._news.append(
                    f"Refused an order of {offer.algorithm} for {offer.instance}: it does not cost {offer.cost}."
                )
                continue
            self._best[offer.instance] = self._unreported[offer.instance] = offer
            if cost < self._to_beat.get(offer.instance, 0):
                self._to_beat[offer.instance] = cost
                if announce:
                    self._news.append(_announcement(offer, self._shipped[offer.instance]))

    def incumbent(self, instance: str) -> Incumbent | None:
        return self._best.get(instance)

    def report(self) -> tuple[bool, list[Incumbent], list[str]]:
        """Whether it is loaded, and the orders and news since the last report."""
        changed = list(self._unreported.values())
        news = self._news
        self._unreported = {}
        self._news = []
        return bool(self._instances), changed, news


def _announcement(offer: Incumbent, shipped: int) -> str:
    row = library.published().get(offer.instance)
    published = f" and the best published {row.best_published:,}" if row else ""
    return (
        f"Record: {offer.instance} costs {offer.cost:,.0f} ({offer.algorithm}, trial {offer.trial}), "
        f"below the shipped {shipped:,}{published}."
    )


class BestKnownClient:
    """A worker's link to the actor. An offer does not wait for the actor."""

    def __init__(self, actor: ActorHandle) -> None:
        self._actor = actor

    def offer(self, offers: list[Incumbent]) -> None:
        self._actor.offer.remote(offers)

    def incumbent(self, instance: str) -> Incumbent | None:
        found: Incumbent | None = ray.get(self._actor.incumbent.remote(instance))
        return found


class NamedActor(NamedTuple):
    name: str
    actor: ActorHandle


def _new_actor() -> NamedActor:
    """Start the best-known actor. Its name tells other experiments on the cluster that this one is running."""
    name = f"best-known-{uuid.uuid4().hex}"
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    options = {"num_cpus": 0, "max_restarts": -1, "max_task_retries": -1, "scheduling_strategy": here}
    return NamedActor(name, ray.remote(BestKnown).options(name=name, **options).remote())


class BestKnownKeeper:
    """The driver's link to the actor. Nodes share no disk, so it holds the copy that a restarted actor gets back."""

    def __init__(
        self, instances: list[bcp.Instance], best: dict[str, Incumbent], spare: list[NamedActor] | None
    ) -> None:
        """`spare` has the actor of an earlier experiment, if actors are kept."""
        self._instances = instances
        self._spare = spare
        names = {instance.name for instance in instances}
        self._offered = {name: incumbent for name, incumbent in best.items() if name in names}
        self._asked: ray.ObjectRef | None = None  # the report that is on its way
        self.name, self.actor = self._spare.pop() if self._spare else _new_actor()
        self._load()

    def close(self, reusable: bool) -> None:
        """Keep or end the actor. After a run that was cut short, a late offer would reach the next experiment."""
        if reusable and self._spare is not None:
            self._spare.append(NamedActor(self.name, self.actor))
        else:
            ray.kill(self.actor)

    def note(self, offers: list[Incumbent]) -> None:
        keep_best(self._offered, offers)

    def _load(self) -> None:
        self._loading = self.actor.load.remote(self._instances, list(self._offered.values()))

    @property
    def has_started(self) -> bool:
        ready, _ = ray.wait([self._loading], timeout=0)
        return bool(ready)

    def poll(self, timeout: float = 0) -> list[Incumbent]:
        """The orders that the actor has checked and kept since the last call. Its news is announced."""
        self._asked = self._asked or self.actor.report.remote()
        if not ray.wait([self._asked], timeout=timeout)[0]:
            return []
        (loaded, changed, news) = ray.get(self._asked)
        self._asked = None
        if not loaded:
            self._load()
            return self.poll(timeout)
        for line in news:
            logging.getLogger("bcp").info("%s", line)
        return list(changed)

    def finish(self, timeout: float) -> list[Incumbent]:
        """Wait until every noted offer has been checked, and return the orders that were kept."""
        changed = self.poll(timeout) if self._asked else []
        if not self._asked:
            self.actor.offer.remote(list(self._offered.values()))
            changed += self.poll(timeout)
        return changed
