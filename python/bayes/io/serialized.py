"""Reads GNU Radio's serialized values, whose own reader believes any length that they state."""

from __future__ import annotations

from typing import Any

import pmt

# By the first byte: the bytes that follow it, and the values that follow those.
_FIXED = {
    0: (0, 0),
    1: (0, 0),
    3: (4, 0),
    4: (8, 0),
    5: (16, 0),
    6: (0, 0),
    7: (0, 2),
    9: (0, 2),
    11: (8, 0),
    13: (8, 0),
}
_SYMBOL, _VECTOR, _UNIFORM, _TUPLE = 2, 8, 10, 12
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MOST_VALUES = 2000


def _end_of(data: bytes, place: int) -> int:
    waiting = 1
    for _ in range(_MOST_VALUES):
        kind, place = data[place], place + 1
        if kind == _SYMBOL:
            size, more = 2 + int.from_bytes(data[place : place + 2]), 0
        elif kind in (_VECTOR, _TUPLE):
            size, more = 4, int.from_bytes(data[place : place + 4])
        elif kind == _UNIFORM:
            items = _ITEM_BYTES[data[place]] * int.from_bytes(data[place + 1 : place + 5])
            size, more = 6 + data[place + 5] + items, 0
        else:
            size, more = _FIXED[kind]
        place, waiting = place + size, waiting + more - 1
        if not waiting and place <= len(data):
            return place
    raise LookupError


def deserialize(data: bytes, place: int = 0) -> tuple[Any, int]:
    """The value at a place, and where it ends. Raises ValueError."""
    try:
        end = _end_of(data, place)
        return pmt.deserialize_str(data[place:end]), end
    except (LookupError, RuntimeError):
        raise ValueError("a serialized value is broken") from None
