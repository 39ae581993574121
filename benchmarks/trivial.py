"""The least that a user's function can be."""

from typing import Any


def given_order(instance: Any, evaluator: Any, rng: Any) -> tuple[Any, Any]:
    order = list(range(instance.m))
    return order, evaluator.cost(order)
