from collections import OrderedDict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bcp.compilation import kernel
from bcp.evaluation import lru as compiled
from bcp.evaluation.lru import NEWER, LruMemory

claim, find = kernel(compiled.claim.py_func), kernel(compiled.find.py_func)


def oldest_first(lru):
    keys, slot = [], lru.links[0, NEWER]
    while slot:
        keys.append(tuple(lru.entries[slot, :2]))
        slot = lru.links[slot, NEWER]
    return keys


@given(st.integers(0, 700), st.integers(0, 2**32))
def test_it_behaves_like_an_ordered_dict(size, seed):
    memory, rng = LruMemory(size / 2**20), np.random.default_rng(seed)
    for _ in range(2):  # the second LRU must not see the first one's entries
        lru, model = memory.empty_lru(2, 1), OrderedDict()
        for value in range(200):
            key = rng.integers(-2, 3, size=2)
            if rng.random() < 0.5:
                slot = find(lru, key)
                assert (lru.entries[slot, 2] if slot else None) == model.get(tuple(key))
            elif slot := claim(lru, key):
                lru.entries[slot, 2] = model[tuple(key)] = value
            if slot:
                model.move_to_end(tuple(key))
            if len(model) > len(lru.links) - 1:
                model.popitem(last=False)
            assert oldest_first(lru) == list(model)


@given(st.floats(0.001, 8), st.integers(1, 40))
def test_it_fills_but_never_exceeds_its_megabytes(megabytes, key_words):
    lru = LruMemory(megabytes).empty_lru(key_words, 1)
    assert 0.6 * megabytes <= (lru.buckets.nbytes + lru.links.nbytes + lru.entries.nbytes) / 2**20 <= megabytes
