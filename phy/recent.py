"""A dictionary that keeps only its newest entries, so that an endless run has flat memory."""

from collections import OrderedDict
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(OrderedDict[Key, Value], Generic[Key, Value]):
    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._capacity = capacity

    def put(self, key: Key, value: Value) -> bool:
        """Store an entry as the newest. True if its key is new.

        >>> recent = Recent(2)
        >>> [recent.put(key, None) for key in "abacb"]
        [True, True, False, True, True]
        """
        new = key not in self
        self[key] = value
        self.move_to_end(key)
        if len(self) > self._capacity:
            self.popitem(last=False)
        return new
