def best_of(instance, evaluator, rng, rounds=2):
    print("rounds:", rounds)
    evaluator.record(rounds=rounds)
    orders = [rng.permutation(instance.m) for _ in range(rounds)]
    return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])
