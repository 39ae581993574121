from runner.engine.queue import batch_seconds, next_size, share_at_the_end


def test_calls_grow_with_the_workers_up_to_a_bound_on_lost_work():
    assert [batch_seconds(workers) for workers in (0, 2, 100, 1000, 2000, 50_000)] == [0.5, 0.5, 0.5, 5, 10, 10]


def test_a_few_workers_double_their_batches_and_many_get_there_in_two_calls():
    assert next_size(3, 0.003, 0.5) == 6
    assert next_size(next_size(1, 0.04, 10), 40 * 0.04, 10) == 500
    assert next_size(1, 600, 10) == next_size(1, 0, 0.5) == 2


def test_the_last_trials_are_shared_out():
    assert [share_at_the_end(64, left, 2) for left in (1000, 40, 1)] == [64, 10, 1]
    assert share_at_the_end(480, 2000, 2000) == 30
