"""A cache of many small values, compressed, and bounded in bytes."""

import pickle
import threading
import zlib
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

_OVERHEAD = 300  # bytes for a key and its place


class CompactCache:
    """When it is full, the values used longest ago make way. Safe to share between threads."""

    def __init__(self, most_bytes: int) -> None:
        self._kept: OrderedDict[Hashable, bytes] = OrderedDict()
        self._room, self._lock = most_bytes, threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if (packed := self._kept.get(key)) is None:
                return None
            self._kept.move_to_end(key)
        return pickle.loads(zlib.decompress(packed))

    def put(self, key: Hashable, value: object) -> None:
        packed = zlib.compress(pickle.dumps(value))
        with self._lock:
            if (replaced := self._kept.pop(key, None)) is not None:
                self._room += len(replaced) + _OVERHEAD
            self._kept[key] = packed
            self._room -= len(packed) + _OVERHEAD
            while self._room < 0:
                self._room += len(self._kept.popitem(last=False)[1]) + _OVERHEAD
