import rounds


def restarts(instance, evaluator, rng, count=2):
    found = [evaluator.improve(rng.permutation(instance.m), "2opt") for _ in range(count * rounds.FACTOR)]
    return min(found, key=lambda pair: pair[1])


def named_like_later_keys(instance, evaluator, rng, restart, cores, memory_limit, grace, title):
    assert (restart, cores, memory_limit, grace, title) == (7, 64, "plenty", "yes", 3)
    return evaluator.improve(rng.permutation(instance.m), "swap")
