def best_of(instance, evaluator, rng, tries, reverse):
    orders = [rng.permutation(instance.m) for _ in range(tries)]
    if reverse == "half":
        orders += [[*order[:10][::-1], *order[10:]] for order in orders]
    best = min(orders, key=evaluator.cost)
    return best, evaluator.cost(best)
