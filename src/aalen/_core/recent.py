"""A store of the large arrays that were used last, so that many curves need bounded memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Keeps the ``size`` values that were last asked for. The others are made again on demand."""

    def __init__(self, size: int) -> None:
        self._size, self._values = size, OrderedDict[Hashable, Value]()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self._values.pop(key, None)
        self._values[key] = value = make() if value is None else value
        if len(self._values) > self._size:
            self._values.popitem(last=False)
        return value
