"""The order of trials and their workers, played through with a clock of our own."""

import heapq
import tracemalloc
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.engine.lineup import Lineup
from runner.engine.queue import MAX_ATTEMPTS, TrialQueue
from runner.planning.plan import ExtraTrial
from tests.runner.study import Study

TIMED = "algorithm: sa, time_limit: 1"
MIXED = f"{{a: {{{TIMED}}}, u: g0, b: {{{TIMED}}}, v: g1, c: {{{TIMED}}}}}"


@pytest.fixture(scope="module")
def plan_of(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("study")).plan


@pytest.fixture(scope="module")
def mixed(plan_of):
    return plan_of(MIXED, trials=200)


def queue_of(plan):
    wanted = np.arange(plan.shape[0])[:, None, None] < np.array([one.trials for one in plan.algorithms])
    return TrialQueue(Lineup(plan), np.broadcast_to(wanted, plan.shape))


def play(queue, workers=2, size=2):
    """Each trial takes a second, so a call has time for just one. Returns (start, worker, trial) for each."""
    free_at, played, running = [(0, worker) for worker in range(workers)], [], {}
    while queue.unfinished:
        now, worker = heapq.heappop(free_at)
        if worker in running:
            first, *rest = running.pop(worker)
            queue.finish(1)
            queue.hand_back(worker, first, rest)
        if batch := queue.take(worker, size, workers):
            running[worker] = batch
            played.append((now, worker, batch[0]))
        heapq.heappush(free_at, (now + 1, worker))
    return played


def by_label(plan, played):
    found = defaultdict(list)
    for start, worker, trial in played:
        job = plan.job(trial)
        found[job.algorithm.label].append((start, worker, job.number))
    return found


@pytest.mark.parametrize("size", [1, 2, 7])
def test_one_worker_runs_the_timed_labels_of_a_trial_in_a_random_order(mixed, size):
    trials = by_label(mixed, play(queue_of(mixed), workers=3, size=size))
    heats = list(zip(*(sorted(trials[label], key=lambda one: one[2]) for label in "abc"), strict=True))

    assert all(len({worker for _, worker, _ in heat}) == 1 for heat in heats)
    orders = Counter(tuple(np.argsort([start for start, _, _ in heat])) for heat in heats)
    assert len(orders) == 6
    assert min(orders.values()) > 15


@pytest.mark.parametrize("labels", ["{u: g0, v: g1}", f"{{a: {{{TIMED}}}, u: g0}}", MIXED])
def test_no_label_is_tied_to_a_worker(plan_of, labels):
    plan = plan_of(labels, trials=200)
    for trials in by_label(plan, play(queue_of(plan), size=1)).values():
        assert 0.35 < mean(worker for _, worker, _ in trials) < 0.65


def test_the_seed_decides_the_order(mixed):
    other = replace(mixed, config=mixed.config.model_copy(update={"seed": mixed.config.seed + 1}))
    assert play(queue_of(mixed)) == play(queue_of(mixed)) != play(queue_of(other))


def test_first_trials_come_first_and_cooperative_ones_after_their_rivals(plan_of):
    plan = plan_of("{polish: {algorithm: ls, cooperative: true}, u: g0, v: g1}", trials=20)
    jobs = [plan.job(trial) for _, _, trial in play(queue_of(plan), workers=1)]
    assert [job.number for job in jobs] == sorted(job.number for job in jobs)
    assert {job.algorithm.label for job in jobs[2::3]} == {"polish"}


def test_a_timed_label_with_few_trials_is_spread_over_the_run(plan_of):
    plan = plan_of(f"{{a: {{{TIMED}}}, few: {{{TIMED}, trials: 40}}}}", trials=400)
    starts = {label: mean(one[0] for one in found) for label, found in by_label(plan, play(queue_of(plan))).items()}
    assert starts["few"] == pytest.approx(starts["a"], rel=0.3)


def test_timed_labels_with_different_cores_take_turns(plan_of):
    def phases(labels):
        plan = plan_of(labels, trials=10)
        found = Lineup(plan).phases(np.ones(plan.shape, bool), range(len(plan.algorithms)))
        return [(phase.cores, int(phase.trials.sum())) for phase in found]

    timed = f"{{a: {{{TIMED}, cores: 4}}, b: {{{TIMED}}}, c: {{{TIMED}, cores: 2}}}}"
    assert phases(timed) == [(1, 5), (2, 5), (4, 10), (2, 5), (1, 5)]
    assert phases("{a: {algorithm: g0, cores: 2}, b: g0}") == [(1, 10), (2, 10)]


def test_a_tunings_small_step_keeps_all_workers_busy_and_ties_no_setting_to_one(mixed):
    queue = TrialQueue(Lineup(mixed), np.zeros(mixed.shape, bool))
    workers_of = defaultdict(list)
    for number in range(1, 101):
        queue.begin_step([ExtraTrial(label, 0, number, mixed.algorithms[0]) for label in "abcd"])
        played = play(queue, size=1)
        assert [start for start, _, _ in played] == [0, 0, 1, 1]
        for _, worker, trial in played:
            workers_of[trial.label].append(worker)
    assert all(0.35 < mean(workers) < 0.65 for workers in workers_of.values())


def test_the_queue_does_not_grow_with_the_trials(plan_of):
    plan = plan_of(MIXED, trials=100_000)
    trials = np.ones(plan.shape, bool)
    tracemalloc.start()
    queue = TrialQueue(Lineup(plan), trials)
    for _ in range(100):
        queue.take("worker", 100, 1)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 100_000


@given(st.integers(0, 2**32))
def test_the_queue_settles_every_trial_exactly_once(mixed, seed):
    rng = np.random.default_rng(seed)
    missing, doomed = rng.random(mixed.shape) < rng.random() / 2, set(rng.integers(1000, size=10).tolist())
    queue, stored, deaths_alone = TrialQueue(Lineup(mixed), missing), [], []
    while queue.unfinished:
        worker = int(rng.integers(3))
        size = int(rng.integers(1, 9))
        batch = [queue.isolated.popleft()] if queue.isolated else queue.take(worker, size, workers=3)
        if not batch:
            continue
        attempted = batch[: rng.integers(1, len(batch) + 1)]
        if not doomed & set(attempted):
            stored += attempted
            queue.finish(len(attempted))
            queue.hand_back(worker, attempted[-1], batch[len(attempted) :])
            continue
        queue.keep_only_for({0, 1, 2} - {worker})
        if len(batch) > 1:
            queue.suspect(batch)
        else:
            deaths_alone += batch
            if not queue.try_again(batch[0], lacked_memory=rng.random() < 0.5):
                queue.finish(1)
    wanted = set(np.flatnonzero(missing).tolist())
    assert sorted(stored) == sorted(wanted - doomed)
    assert sorted(deaths_alone) == sorted([*wanted & doomed] * MAX_ATTEMPTS)
    assert not queue.take(0, 1, 3)
