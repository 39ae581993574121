"""The experiment that commit 650d5da stored in `folder` and `address`. Never store it again."""

import mine

CELL = """
import functools

@functools.cache
def start(m):
    return list(range(m))

def descend(instance, evaluator, rng):
    return evaluator.improve(rng.permutation(start(instance.m)), "swap")
"""


def config():
    mine.ROUNDS = 3  # a value that differs from the module's file
    exec(compile(CELL, "<cell>", "exec"), cell := {"__name__": "__main__"})
    return {
        "instances": ["random.txt"],
        "trials": 2,
        "algorithms": {
            "gvns": {},
            "module": mine.best_of,
            "cell": cell["descend"],
            "program": {"command": ["sh", "solver.sh", "{seed}"]},
            "silent": {"command": ["sh", "-c", "echo no licence"]},
        },
    }
