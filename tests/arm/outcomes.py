"""Prints what each search gives in each lane layout. It needs nothing but `bcp`, so that it runs under qemu."""

import json
import sys
import zlib

from bcp import library
from bcp.algorithms.registry import named
from bcp.algorithms.search import Limits, Search
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.tables import LAYOUTS

SEARCHES = [
    ("gvns", {}, (50, 37, 70, 30)),
    ("gvns", {}, (140, 9, 60, 40)),
    ("vnd", {"descent": "authors"}, (20, 20, 50, 20)),
    ("sa", {}, (50, 37, 70, 30)),
    ("auto", {}, (40, 20, 35, 10)),
    ("exact", {}, (10, 20, 50, 20)),
]


def outcomes(layout):
    for name, parameters, shape in SEARCHES:
        instance = library.generate(*shape)
        search = Search(Objective("simd", LruMemory(1), instance, layout), 1, Limits(evaluations=150_000))
        named(name).checked(parameters).run(search)
        yield [name, search.best.cost, search.evaluations, zlib.crc32(search.best.order.tobytes())]


if __name__ == "__main__":
    print(json.dumps({str(LAYOUTS[int(k)]): list(outcomes(LAYOUTS[int(k)])) for k in sys.argv[1:]}))
