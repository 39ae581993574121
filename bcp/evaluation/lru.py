"""A bounded least-recently-used map in flat arrays: a chained hash table and a doubly linked list.

Keys and values are fixed numbers of 64-bit words, and whole keys are compared. Slot 0 holds no entry: it
ends the hash chains, and is the head of the circular list, with the newest entry on its OLDER side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, inline

Words = NDArray[np.int64]

OLDER, NEWER, CHAIN, BUCKET = range(4)
SIZE, HITS, MISSES = range(3)
_LINK_BYTES = 16


class Lru(NamedTuple):
    buckets: NDArray[np.int32]
    links: NDArray[np.int32]  # by slot
    entries: Words  # by slot: the key, then the value
    counters: Words


class LruMemory:
    """The fixed allocation that one LRU after another lives in. Pages are touched only as it fills."""

    def __init__(self, megabytes: float) -> None:
        size = int(megabytes * 2**20)
        bucket_count = 1 << max(0, (size // 32).bit_length() - 1)
        self._buckets = np.zeros(bucket_count, dtype=np.int32)
        self._words = np.zeros(max(2, (size - self._buckets.nbytes) // 8), dtype=np.int64)
        self._lru: Lru | None = None

    def empty_lru(self, key_words: int, value_words: int) -> Lru:
        """Return an LRU with as many entries of this shape as fit. It replaces the one handed out before."""
        if self._lru is not None:
            self._buckets[self._lru.links[1 : self._lru.counters[SIZE] + 1, BUCKET]] = 0
        width = key_words + value_words
        slots = self._words.nbytes // (_LINK_BYTES + 8 * width)
        link_words = max(1, slots) * _LINK_BYTES // 8
        links = self._words[:link_words].view(np.int32).reshape(-1, 4)
        links[0] = 0
        entries = self._words[link_words : link_words + slots * width].reshape(slots, width)
        self._lru = Lru(self._buckets, links, entries, np.zeros(3, dtype=np.int64))
        return self._lru


@inline
def _bucket(lru: Lru, key: Words) -> int:
    mixed = np.uint64(0)
    for word in key:
        mixed = (mixed ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return int(np.int64((mixed * np.uint64(0xD6E8FEB86659FD93)) >> np.uint64(33))) & (len(lru.buckets) - 1)


@helper
def _search(lru: Lru, bucket: int, key: Words) -> int:
    slot = lru.buckets[bucket]
    while slot:
        word = 0
        while word < len(key) and lru.entries[slot, word] == key[word]:
            word += 1
        if word == len(key):
            break
        slot = lru.links[slot, CHAIN]
    return int(slot)


@inline
def _unlink(lru: Lru, slot: int) -> None:
    older = lru.links[slot, OLDER]
    newer = lru.links[slot, NEWER]
    lru.links[older, NEWER] = newer
    lru.links[newer, OLDER] = older


@inline
def _link_as_newest(lru: Lru, slot: int) -> None:
    newest = lru.links[0, OLDER]
    lru.links[slot, OLDER] = newest
    lru.links[slot, NEWER] = 0
    lru.links[newest, NEWER] = lru.links[0, OLDER] = slot


@inline
def _evict_oldest(lru: Lru) -> int:
    slot = lru.links[0, NEWER]
    _unlink(lru, slot)
    bucket = lru.links[slot, BUCKET]
    before = lru.buckets[bucket]
    if before == slot:
        lru.buckets[bucket] = lru.links[slot, CHAIN]
    else:
        while lru.links[before, CHAIN] != slot:
            before = lru.links[before, CHAIN]
        lru.links[before, CHAIN] = lru.links[slot, CHAIN]
    return int(slot)


@helper
def find(lru: Lru, key: Words) -> int:
    """Return the slot of `key` and make it the most recently used, or return 0 if the key is not there."""
    slot = _search(lru, _bucket(lru, key), key)
    lru.counters[HITS if slot else MISSES] += 1
    if slot:
        _unlink(lru, slot)
        _link_as_newest(lru, slot)
    return slot


@helper
def claim(lru: Lru, key: Words) -> int:
    """Return the slot for `key`, whose value the caller then writes, or 0 if not even one entry fits."""
    capacity = len(lru.links) - 1
    if not capacity:
        return 0
    bucket = _bucket(lru, key)
    slot = _search(lru, bucket, key)
    if slot:
        _unlink(lru, slot)
    else:
        if lru.counters[SIZE] < capacity:
            lru.counters[SIZE] += 1
            slot = lru.counters[SIZE]
        else:
            slot = _evict_oldest(lru)
        for word in range(len(key)):
            lru.entries[slot, word] = key[word]
        lru.links[slot, BUCKET] = bucket
        lru.links[slot, CHAIN] = lru.buckets[bucket]
        lru.buckets[bucket] = slot
    _link_as_newest(lru, slot)
    return slot
