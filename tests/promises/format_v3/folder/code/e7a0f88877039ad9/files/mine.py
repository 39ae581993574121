ROUNDS = 2


def best_of(instance, evaluator, rng):
    print("rounds:", ROUNDS)
    orders = [rng.permutation(instance.m) for _ in range(ROUNDS)]
    return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])
